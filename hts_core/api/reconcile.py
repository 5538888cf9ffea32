"""Reconciliation of forecasts made anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from rich.table import Table

from hts_core.api.keywords import explained, settings_from
from hts_core.config import HistoryRules, TemporalSettings, UncertaintySettings
from hts_core.errors import InputError
from hts_core.frames.alignment import with_found_groups
from hts_core.frames.base_forecasts import BASE_TABLE, read_forecasts, read_std
from hts_core.frames.bounds import bounds_at, read_bounds, unused_notes
from hts_core.frames.covariance import read_covariance
from hts_core.frames.output import limit_columns, long_table
from hts_core.frames.rows import has_spans, require_columns
from hts_core.frames.spans import read_spans
from hts_core.pipeline.external import limits_around, problem_of, solve_given
from hts_core.registry.catalogue import Named
from hts_core.registry.methods import METHODS, check_covariance_is_used
from hts_core.structure import Structure


@dataclass(frozen=True, eq=False)
class Reconciled:
    """`diagnostics` has `method`, `notes` on whatever was repaired, and the method's own, such as `lambda`."""

    forecasts: pd.DataFrame
    diagnostics: dict[str, Any]


@explained
def reconcile(
    forecasts: pd.DataFrame,
    structure: str | None = None,
    method: Named = "mint_shrink",
    *,
    residuals: pd.DataFrame | None = None,
    history: pd.DataFrame | None = None,
    nonnegative: bool = False,
    bounds: Table | None = None,
    fixed: Table | None = None,
    covariance: Table | None = None,
    temporal_aggregation: str = "sum",
    intervals: Sequence[float] | str | None = None,
    aggregation: Table | None = None,
    until: str | None = None,
    season: int | None = None,
    missing: str = "interpolate",
    closed_after: int | None = None,
    total_labels: Sequence[str] | None = None,
    subtotal_tolerance: float | None = 0.02,
    **options: Any,
) -> Reconciled:
    """Make base forecasts add up.

    With a `span` column they add up over time too, and the residuals are those of forecasts for whole cycles.

    Args:
        forecasts: A table of key columns, `date` and `forecast` for every node. An empty key means the sum over it.
        method: A reconciliation method's name, or {name: options}.
        residuals: The same with `residual`, or past forecasts to be scored on the history.
        history: A table of key columns, `date` and `value`.
        nonnegative: Allow no forecast below zero.
        intervals: Such as [80, 95]. The base forecasts then need limits of their own, or a column `variance`.
        options: The method's, such as `weights`.
    """
    arguments = locals()
    rules, is_mean = settings_from(HistoryRules, arguments), settings_from(TemporalSettings, arguments).is_mean
    coverages = settings_from(UncertaintySettings, arguments).intervals
    choice, keys = METHODS.choose(method, **options), Structure.parse(rules.structure).keys
    check_covariance_is_used(covariance, [choice])
    require_columns(forecasts, BASE_TABLE, [])
    if (grouped := with_found_groups(Structure.parse(rules.structure), forecasts)).keys != keys:
        rules = rules.model_copy(update={"structure": str(grouped)})
    if not has_spans(forecasts, keys):
        given = read_forecasts(forecasts, residuals, history, rules)
    elif coverages:
        raise InputError("Forecasts with several spans get intervals only from a whole run. Leave intervals out.")
    else:
        given = read_spans(forecasts, residuals, history, rules, is_mean)
    hierarchy, dates, spans = given.hierarchy, given.dates, given.spans
    tables = read_bounds(hierarchy, bounds, fixed)
    problem = replace(
        problem_of(given),
        nonnegative=bool(nonnegative),
        bounds=bounds_at(tables, len(hierarchy), dates, spans),
        covariance=read_covariance(hierarchy, covariance),
    )
    coherent = solve_given(given, problem, choice)
    limits = limits_around(coherent.forecasts, problem, read_std(forecasts, hierarchy), coverages) if coverages else {}
    notes = [*given.notes, *unused_notes(tables, dates, spans), *coherent.diagnostics["notes"]]
    return Reconciled(
        long_table(hierarchy.labels, dates, {"forecast": coherent.forecasts, **limit_columns(limits)}, spans),
        {**coherent.diagnostics, "notes": notes},
    )
