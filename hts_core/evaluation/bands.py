"""Prediction intervals, as they are scored and published."""

from collections.abc import Mapping
from dataclasses import dataclass

from hts_core.arrays import Matrix

Limits = Mapping[float, tuple[Matrix, Matrix]]
"""For each coverage in percent, the lower and upper limits, in the shape of the forecasts."""


@dataclass(frozen=True, eq=False)
class Bands:
    """A backtest's intervals, and the CRPS of each forecast's distribution: NaN where there is no actual."""

    limits: Limits
    crps: Matrix


def named(prefix: str, coverage: float) -> str:
    """A column's name, such as `lo_80` or `coverage_97.5`."""
    return f"{prefix}_{coverage:g}"
