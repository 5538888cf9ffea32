name: sweden-load
description: Sweden's hourly electricity consumption by bidding area, in MWh (eSett, or your Nord Pool workbooks)
source: {type: esett}
structure: area
horizon: 24
temporal: [24, 12, 8, 6, 4, 3, 2, 1]
models: [dshw]
methods: [series_variance, hierarchy_markov, hierarchy_shrinkage, block_shrink]
# The last year, day ahead, with parameters and covariances from before it.
backtest: {origins: 365, step: 24, refit_every: 365}
schedule: {cron: "0 7 * * *", timezone: Europe/Stockholm}
check: {stale_after_days: 30}
