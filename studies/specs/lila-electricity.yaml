description: Lila (2023), Tables 4.2 and 4.3, with 4 months held out. Table 4.6 has 7 - h origins for the horizon h
source: {type: epe}
structure: class/region
until: 2021-11
horizon: 4
models: [ets, arima]
methods: [huber_mad, huber_p2, lad, bottom_up, ols, mint_shrink, top_down_gsf, top_down_gsa]
backtest: 1
intervals: []
nonnegative: false
check: {stale_after_days: null, max_live_error: null}
