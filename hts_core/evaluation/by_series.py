"""Accuracy by series, over all steps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hts_core.evaluation.accuracy import stacked
from hts_core.evaluation.backtested import Backtested, BandsOf, Forecasts, Scored
from hts_core.evaluation.metrics import METRICS
from hts_core.history import History
from hts_core.horizon import Horizon
from hts_core.tables import output_keys

_RELATIVE = ("rmse", "mae")
_LEFT_OUT = ("mape", "mase")


def score_series(
    history: History,
    origins: Sequence[int],
    forecasts: Forecasts,
    ahead: Horizon | None = None,
    bands: BandsOf | None = None,
) -> pd.DataFrame:
    """A row per model, method and node, and per span if `ahead` is temporal."""
    table = SeriesTable(backtested := Backtested(history, origins, forecasts, ahead, bands))
    for scored in backtested:
        table.add(scored)
    return table.finish()


class SeriesTable:
    def __init__(self, backtested: Backtested) -> None:
        self._backtested = backtested
        self._levels = backtested.history.hierarchy.node_levels
        self._parts: list[pd.DataFrame] = []

    def add(self, scored: Scored) -> None:
        own = scored.own
        columns = own.metrics | {f"rel_{name}": own.over(scored.base, name, slice(1)) for name in _RELATIVE}
        columns |= {f"{name}_left_out": own.left_out[name] for name in _LEFT_OUT} | scored.intervals
        pooled = {name: values[:, 0] for name, values in columns.items()}
        self._parts.append(pd.DataFrame({"level": self._levels, **scored.names, "volume": scored.volume, **pooled}))

    def finish(self) -> pd.DataFrame:
        types = {"level": "str", **self._backtested.name_types}
        types |= dict.fromkeys(("volume", *METRICS, *(f"rel_{name}" for name in _RELATIVE)), "float64")
        scores = stacked(self._parts, types | {f"{name}_left_out": "int32" for name in _LEFT_OUT})
        labels = output_keys(self._backtested.history.hierarchy.labels, scores.columns)
        keys = labels.take(np.tile(np.arange(len(labels)), len(self._parts))).reset_index(drop=True)
        return pd.concat([keys, scores], axis=1)
