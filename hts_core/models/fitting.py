"""Fit one model to many series, falling back where it does not suit."""

import json
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from hts_core.arrays import Matrix, Vector
from hts_core.choices import Choice
from hts_core.history import History, Window
from hts_core.models import MODELS
from hts_core.models.interface import CannotFit

# About a third of a second of ETS: long beside the cost of a task, short enough to share out evenly.
CELLS_IN_A_BATCH = 2**15


@dataclass(frozen=True, eq=False)
class Fits:
    """Base forecasts (nodes x horizon), residuals (nodes x periods) and a row of `models` per node.

    `models` has `model` (the one that was used), `form`, `parameters` (JSON) and `fallback` (why the
    model asked for was not used; missing if it was).
    """

    forecasts: Matrix
    residuals: Matrix
    models: pd.DataFrame

    @classmethod
    def join(cls, batches: Sequence["Fits"]) -> "Fits":
        return cls(
            np.vstack([batch.forecasts for batch in batches]),
            np.vstack([batch.residuals for batch in batches]),
            pd.concat([batch.models for batch in batches], ignore_index=True),
        )


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def batches(nodes: int, periods: int) -> list[slice]:
    """Cut the nodes into batches. The cuts rarely move as a history grows, so stored fits stay of use."""
    size = max(1, CELLS_IN_A_BATCH >> periods.bit_length())
    count = max(-(-nodes // size), min(4, -(-nodes // 16)))
    return [slice(start, stop) for start, stop in pairwise(nodes * i // count for i in range(count + 1))]


def fit_history(history: History, origin: int, horizon: int, model: Choice) -> Fits:
    """Fit every node on its first `origin` periods, on all cores."""

    def fit_batch(nodes: slice) -> Fits:
        return fit_window(history.window(origin, nodes), history.season, horizon, model)

    with ThreadPoolExecutor(cores()) as pool:
        return Fits.join(list(pool.map(fit_batch, batches(len(history.hierarchy), origin))))


def fit_window(window: Window, season: int, horizon: int, model: Choice) -> Fits:
    forecasts = np.zeros((len(window.values), horizon))
    residuals = np.full(window.values.shape, np.nan)
    rows = [
        _fit_series(y, season, model, forecast, errors)
        for y, forecast, errors in zip(window.values, forecasts, residuals, strict=True)
    ]
    residuals[~window.reported] = np.nan
    return Fits(
        forecasts,
        residuals,
        pd.DataFrame(rows, columns=["model", "form", "parameters", "fallback"], dtype="str"),
    )


def _fit_series(
    y: Vector, season: int, model: Choice, forecast: Vector, residuals: Vector
) -> tuple[str, str, str, str | None]:
    """Fill `forecast` and `residuals`, and return the series' row of `Fits.models`."""
    known = ~np.isnan(y)
    if not y[known].any():
        residuals[known] = 0.0
        return "zero", "zero", "{}", "all values are zero" if known.any() else "closed, or not yet started"
    start = int(known.argmax())
    reason = None
    while True:
        try:
            fitted = MODELS.bind(model)(y[start:], season)
            forecast[:] = fitted.forecast(len(forecast))
            if model.name != "naive" and not np.isfinite(forecast).all():
                raise CannotFit("its forecasts are not finite")
        except CannotFit as refusal:
            reason = reason or f"{model.name}: {refusal}"
            model = Choice(refusal.instead)
        else:
            residuals[start:] = fitted.residuals
            return model.name, fitted.form, json.dumps(fitted.parameters), reason


def warm_up(models: Sequence[Choice]) -> None:
    """Load the models' kernels, or compile them if this installation has not yet."""
    values = 2 + np.sin(np.arange(24.0))[None]
    for model in models:
        fit_window(Window(values, values > 0), 4, 1, model)
