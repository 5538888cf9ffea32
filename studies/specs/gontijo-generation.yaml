description: Gontijo and Costa (2020). Two years of hourly generation, of which the last nine hours are held out
source: {type: ons, start: 2018, end: 2019}
structure: subsystem/source
season: 1  # the paper's MASE is scaled by the error of the last hour's value, as R does without a season
horizon: 9
models: [arima, ets]
methods: [bottom_up, top_down_gsa, top_down_gsf, top_down_fp, ols, wls_var, wls_struct, mint_sample, mint_shrink]
backtest: 1
intervals: []
nonnegative: false
check: {stale_after_days: null, max_live_error: null}
