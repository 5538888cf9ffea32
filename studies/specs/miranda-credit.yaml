description: Miranda's bank credit. Fitted on 2003 to 2021; the study scores the forecasts on 2022
source: {type: estban, banks: ["28127603"], states: [ES], accounts: [161, 162]}
structure: mesoregion/microregion/municipality/branch*account
until: 2021-12
horizon: 12
models: [ets]
# The trees are not tuned, and on all 228 months of fitted values they see only a leaf's relatives: they are slow.
methods:
  - mint_shrink
  - bottom_up
  - ml_elastic_net: {training: rolling}
  - ml_lasso: {training: rolling}
  - ml_ridge: {training: rolling}
  - ml_svr: {training: rolling}
  - ml_random_forest: {training: rolling, budget: 1}
  - ml_xgboost: {training: rolling, budget: 1}
  - ml_lightgbm: {training: rolling, budget: 1}
  - ml_elastic_net: {training: fitted}
  - ml_lasso: {training: fitted}
  - ml_ridge: {training: fitted}
  - ml_svr: {training: fitted}
  - ml_random_forest: {training: fitted, budget: 1, inputs: relatives}
  - ml_xgboost: {training: fitted, budget: 1, inputs: relatives}
  - ml_lightgbm: {training: fitted, budget: 1, inputs: relatives}
  - ml_elastic_net: {training: refitted}
  - ml_lasso: {training: refitted}
  - ml_ridge: {training: refitted}
  - ml_svr: {training: refitted}
  - ml_random_forest: {training: refitted, budget: 1}
  - ml_xgboost: {training: refitted, budget: 1}
  - ml_lightgbm: {training: refitted, budget: 1}
backtest: 0
intervals: []
nonnegative: false
check: {stale_after_days: null, max_live_error: null}
