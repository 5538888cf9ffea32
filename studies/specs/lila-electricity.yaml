description: Lila (2023), Tables 4.2 and 4.3. The last 4 months are held out; the tables' left halves hold out 3
source: {type: epe}
structure: class/region
until: 2021-11
horizon: 4
models: [ets, arima]
methods: [huber_mad, huber_p2, lad, bottom_up, ols, mint_shrink, top_down_gsf, top_down_gsa]
backtest: 1
nonnegative: false
check: {stale_after_days: null, max_live_error: null}
