description: Lila (2023), Table 3.9. This is h = 4; horizon h has 13 - h origins, so the first fit ends with 2016
source: {type: sidra, table: 4092, variable: 1641, level: n3, classifications: {629: [32446]}, frequency: quarterly}
structure: region/uf
until: 2019Q4
horizon: 4
models: [ets]
methods: [huber_mad, huber_p2, bottom_up, ols, wls_var, mint_shrink, wls_struct, top_down_fp, top_down_gsa, top_down_gsf]
backtest: 9
intervals: []
nonnegative: false
check: {stale_after_days: null, max_live_error: null}
