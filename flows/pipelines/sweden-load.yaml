name: sweden-load
description: Sweden's hourly electricity consumption by bidding area, in MWh (eSett, or your Nord Pool workbooks)
source: {type: esett}
structure: area
horizon: 24
backtest: {origins: 7, step: 24}
schedule: {cron: "0 7 * * *", timezone: Europe/Stockholm}
check: {stale_after_days: 30}
