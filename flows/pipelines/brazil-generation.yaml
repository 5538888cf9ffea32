name: brazil-generation
description: Brazil's hourly electricity generation by subsystem and source, in average MW (ONS)
source: {type: ons}
structure: subsystem/source
horizon: 24
backtest: {origins: 7, step: 24}
schedule: {cron: "0 7 * * *", timezone: America/Sao_Paulo}
check: {stale_after_days: 14}
