description: Nystrup et al. (2020), section 4. The pipeline sweden-load, with the paper's estimators
source: {type: nordpool}
structure: area
horizon: 24
temporal: [24, 12, 8, 6, 4, 3, 2, 1]
models: [dshw]
methods:
  [bottom_up, ols, wls_struct, series_variance, hierarchy_variance, structural_markov, series_markov, hierarchy_markov,
   autocovariance, series_glasso, series_shrinkage, cross_covariance]
backtest: {origins: 365, step: 24, refit_every: 365}
intervals: []
check: {stale_after_days: null, max_live_error: null}
