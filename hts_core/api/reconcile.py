"""Reconciliation of forecasts made anywhere."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from hts_core.choices import Named
from hts_core.history import HistoryRules, take_rules
from hts_core.reconciliation import METHODS, solve
from hts_core.reconciliation.from_tables import read_problem
from hts_core.tables import long_table
from hts_core.validation import validated


@dataclass(frozen=True, eq=False)
class Reconciled:
    """`diagnostics` has `method`, `notes` on whatever was repaired, and the method's own, such as `lambda`."""

    forecasts: pd.DataFrame
    diagnostics: dict[str, Any]


def reconcile(
    forecasts: pd.DataFrame,
    structure: str | None = None,
    method: Named = "mint_shrink",
    *,
    residuals: pd.DataFrame | None = None,
    history: pd.DataFrame | None = None,
    nonnegative: bool = False,
    **options: Any,
) -> Reconciled:
    """Make base forecasts add up.

    `forecasts` has the key columns, `date` and `forecast` for every node; an empty key means the sum over
    it. `residuals` has `residual` instead, or past forecasts to be scored on `history`. `options` are the
    method's, or rules for reading the history.
    """
    rules = validated(HistoryRules, take_rules(options, structure))
    choice = METHODS.choose(method, **options)
    problem, dates, notes = read_problem(forecasts, residuals, history, rules)
    coherent = solve(replace(problem, nonnegative=bool(nonnegative)), choice)
    return Reconciled(
        long_table(problem.hierarchy.labels, dates, {"forecast": coherent.forecasts}),
        {**coherent.diagnostics, "notes": [*notes, *coherent.diagnostics["notes"]]},
    )
