"""Before the fits: the history, the horizon and the origins."""

from dataclasses import dataclass, replace

import pandas as pd

from hts_core.errors import InputError
from hts_core.evaluation.backtest import backtest_origins
from hts_core.history import History, HistoryRules, read_history
from hts_core.history.inference import infer_structure
from hts_core.horizon import Horizon
from hts_core.limits import MAX_CELLS
from hts_core.settings import Settings


@dataclass(frozen=True)
class Plan:
    """`origins` are the backtest's, then the end of the history."""

    horizon: int
    origins: tuple[int, ...]
    notes: tuple[str, ...] = ()
    spans: tuple[int, ...] = (1,)
    is_mean: bool = False

    @property
    def ahead(self) -> Horizon:
        return Horizon(self.horizon, self.spans, self.is_mean)

    @property
    def backtest(self) -> tuple[int, ...]:
        return tuple(self.origins[:-1])


def prepare(table: pd.DataFrame, rules: HistoryRules) -> History:
    """Read a history, working out the structure if the rules name none."""
    if rules.structure is not None:
        return read_history(table, rules)
    structure, note = infer_structure(table)
    history = read_history(table, rules.model_copy(update={"structure": str(structure)}))
    return replace(history, notes=(note, *history.notes)) if note else history


def make_plan(history: History, settings: Settings) -> Plan:
    """Settle the horizon and the origins, which the settings may leave open."""
    horizon = settings.horizon or max(history.season, 3)
    if horizon * len(history.hierarchy) > MAX_CELLS:
        raise InputError(f"A horizon of {horizon:,} for {len(history.hierarchy):,} nodes is over {MAX_CELLS:,} values.")
    if history.calendar.dates(history.periods + horizon, 1).year[0] > 9999:
        raise InputError(f"A horizon of {horizon:,} {history.calendar.frequency} periods runs past the year 9999.")
    origins = backtest_origins(history, horizon, settings.backtest)
    too_short = not origins and settings.backtest.origins is None
    notes = (f"No backtest: {history.periods} periods are too few for a horizon of {horizon}.",) if too_short else ()
    return Plan(horizon, (*origins, history.periods), notes)
