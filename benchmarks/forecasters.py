"""Ours and the peers' models behind one signature: each gives its forecasts and the CPU seconds that they took.

Loading and compiling are left out for all alike.
"""

import shutil
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

from benchmarks.harness import timed

Result = tuple[np.ndarray, float]

_R = """
suppressMessages(library(forecast))
given <- commandArgs(TRUE)
series <- as.matrix(read.csv(given[1], header = FALSE))
one <- function(y) forecast(get(given[2])(ts(y, frequency = as.integer(given[3]))), h = as.integer(given[4]))$mean
spent <- system.time(forecasts <- apply(series, 1, function(y) as.numeric(suppressWarnings(one(unname(y))))))
cat(spent[["user.self"]] + spent[["sys.self"]], format(forecasts, digits = 17))
"""


def ours(name: str, series: np.ndarray, season: int, horizon: int) -> Result:
    from hts_core.models.fitting import fit_panel, to_fits
    from hts_core.models.interface import Panel
    from hts_core.models.warming import warm_up
    from hts_core.registry.catalogue import Choice

    def forecasts(values: np.ndarray) -> np.ndarray:
        panel = Panel(np.ascontiguousarray(values), ~np.isnan(values), season, horizon)
        return to_fits(fit_panel(panel, Choice(name)), panel).forecasts

    warm_up([Choice(name)])
    forecasts(series[:1])
    return timed(lambda: forecasts(series), time.process_time)


def statsforecast(name: str, series: np.ndarray, season: int, horizon: int) -> Result:
    from statsforecast import models

    model = getattr(models, name)(season_length=season)
    with warnings.catch_warnings(action="ignore"):
        model.forecast(series[0], horizon)
        return timed(lambda: np.array([model.forecast(y, horizon)["mean"] for y in series]), time.process_time)


def has_r() -> bool:
    command = ["Rscript", "-e", "library(forecast)"]
    return bool(shutil.which("Rscript")) and subprocess.run(command, capture_output=True, check=False).returncode == 0


def r(name: str, series: np.ndarray, season: int, horizon: int) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder, "series.csv"), Path(folder, "fit.R")
        np.savetxt(data, series, delimiter=",")
        script.write_text(_R)
        printed = subprocess.check_output(["Rscript", script, data, name, str(season), str(horizon)], text=True)
    seconds, *forecasts = map(float, printed.split())
    return np.reshape(forecasts, (len(series), horizon)), seconds
