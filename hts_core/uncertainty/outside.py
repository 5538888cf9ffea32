"""Intervals for forecasts that were made elsewhere, from the uncertainty that came with them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from hts_core.arrays import Matrix
from hts_core.errors import InputError
from hts_core.evaluation.bands import Limits, coverages_in, named
from hts_core.horizon import Horizon
from hts_core.models.fitting import Fits
from hts_core.reconciliation.lining_up import positions
from hts_core.reconciliation.problem import Problem
from hts_core.tables import read_rows, require_columns
from hts_core.uncertainty.calibration import normal_widths
from hts_core.uncertainty.room import cut_limits, room
from hts_core.uncertainty.spread import Spread


def _spread_columns(columns: Iterable[object]) -> list[str]:
    """Those of a table's columns that tell how uncertain its forecasts are: `variance`, or the narrowest limits."""
    names = [str(column) for column in columns]
    if "variance" in names:
        return ["variance"]
    if coverages := [coverage for coverage in coverages_in(names) if 1 < coverage < 100]:
        return [named(side, coverages[0]) for side in ("lo", "hi")]
    raise InputError("For intervals, the base forecasts need limits such as lo_80 and hi_80, or a column variance.")


def limits_around(forecasts: Matrix, problem: Problem, base: pd.DataFrame, coverages: Sequence[float]) -> Limits:
    """Gaussian, and uncalibrated. Without residuals nothing shows what reconciling gains, so none is counted."""
    centre, deviations = problem.base, _deviations(base, problem)
    if problem.residuals is not None:
        fits = Fits(problem.base, problem.residuals, pd.DataFrame(), deviations**2)
        spread = Spread.of(problem.hierarchy, [fits], problem.history, centre.shape[1])
        centre, deviations = spread.centre, spread.deviations
    deviations, allowed = np.hypot(deviations, forecasts - centre), room(problem, Horizon(centre.shape[1]))
    halves = (width * deviations for width in normal_widths(np.array(coverages) / 100))
    return dict(zip(coverages, cut_limits(forecasts, halves, allowed), strict=True))


def _deviations(base: pd.DataFrame, problem: Problem) -> Matrix:
    columns, keys = _spread_columns(base.columns), problem.hierarchy.structure.keys
    require_columns(base, "base forecast", columns)
    *others, rows = (read_rows(base, "base forecast", keys, column) for column in columns)
    values = rows.values - others[0].values if others else rows.values
    if not (is_usable := values >= 0).all():
        fault = f"{columns[0]} is missing or above {columns[1]}" if others else "variance is missing or negative"
        raise InputError(f"In the base forecasts, {fault} for {rows.describe(int(is_usable.argmin()))}.")
    spread = (rows.spread() - (others[0].spread() if others else 0.0))[positions(problem.hierarchy, rows)]
    return spread / (2 * normal_widths(np.array(coverages_in(columns)) / 100)) if others else np.sqrt(spread)
