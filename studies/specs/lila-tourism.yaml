description: Lila (2023), Tables 5.5 to 5.7. The last 12 quarters are held out; the tables' left halves hold out 8
source: {type: example, dataset: tourism}
structure: state/zone
horizon: 12
models: [ets, arima, robust_ets]
methods: [huber_mad, lad, ols, wls_var, mint_shrink, mint_sample, wls_struct, mint_mcd, mint_mve]
backtest: 1
intervals: []
nonnegative: false
check: {stale_after_days: null, max_live_error: null}
