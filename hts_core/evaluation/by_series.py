"""Accuracy by series, over all steps."""

import numpy as np
import pandas as pd

from hts_core.config import METRICS
from hts_core.evaluation.backtest import BacktestForecasts, CandidateScores, stacked
from hts_core.frames.output import output_keys

_RELATIVE = ("rmse", "mae")
_LEFT_OUT = ("mape", "mase")


class SeriesTable:
    """A row per model, method and node, and per span in a temporal hierarchy."""

    def __init__(self, backtest: BacktestForecasts) -> None:
        self._backtest = backtest
        self._levels = backtest.hierarchy.node_levels
        self._parts: list[pd.DataFrame] = []

    def add(self, scored: CandidateScores) -> None:
        own = scored.own
        columns = own.metrics | {f"rel_{name}": own.over(scored.base, name, slice(1)) for name in _RELATIVE}
        columns |= {f"{name}_left_out": own.left_out[name] for name in _LEFT_OUT} | scored.intervals
        pooled = {name: values[:, 0] for name, values in columns.items()}
        self._parts.append(pd.DataFrame({"level": self._levels, **scored.names, "volume": scored.volume, **pooled}))

    def finish(self) -> pd.DataFrame:
        types = {"level": "str", **self._backtest.name_types}
        types |= dict.fromkeys(("volume", *METRICS, *(f"rel_{name}" for name in _RELATIVE)), "float64")
        scores = stacked(self._parts, types | {f"{name}_left_out": "int32" for name in _LEFT_OUT})
        labels = output_keys(self._backtest.hierarchy.labels, scores.columns)
        keys = labels.take(np.tile(np.arange(len(labels)), len(self._parts))).reset_index(drop=True)
        return pd.concat([keys, scores], axis=1)
