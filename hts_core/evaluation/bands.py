"""Prediction intervals, as they are scored and published."""

import re
from collections.abc import Iterable, Mapping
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


def coverages_in(columns: Iterable[object]) -> list[float]:
    """Those that a table has a limit for, rising."""
    limits = (re.fullmatch(r"(?:lo|hi)_(\d+(?:\.\d+)?)", str(column)) for column in columns)
    return sorted({float(found[1]) for found in limits if found})


def limit_columns(limits: Limits) -> dict[str, Matrix]:
    sides = ((coverage, zip(("lo", "hi"), pair, strict=True)) for coverage, pair in limits.items())
    return {named(side, coverage): values for coverage, pair in sides for side, values in pair}
