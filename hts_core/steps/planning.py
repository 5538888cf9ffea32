"""Before the fits: the history, the horizon and the origins."""

from dataclasses import dataclass, replace

import pandas as pd

from hts_core.errors import InputError
from hts_core.evaluation.backtest import Backtest, backtest_origins, refit_groups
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

    def groups(self, backtest: Backtest) -> list[tuple[int, ...]]:
        """The origins that share a fit."""
        return refit_groups(self.origins, backtest, self.ahead.cycle)


def prepare(table: pd.DataFrame, rules: HistoryRules) -> History:
    """Read a history, working out the structure if the rules name none."""
    if rules.structure is not None:
        return read_history(table, rules)
    structure, note = infer_structure(table)
    history = read_history(table, rules.model_copy(update={"structure": str(structure)}))
    return replace(history, notes=(note, *history.notes)) if note else history


def make_plan(history: History, settings: Settings) -> Plan:
    """Settle the horizon and the origins, which the settings may leave open."""
    spans = settings.spans(history.season)
    ahead = Horizon(settings.horizon or max(history.season, spans[0], 3), spans, settings.is_mean)
    horizon, cycle = ahead.periods, ahead.cycle
    if cycle > 1 and history.periods < 2 * cycle:
        raise InputError(
            f"A span of {cycle:,} needs at least {2 * cycle:,} periods, and the history has {history.periods:,}. "
            "Name shorter spans."
        )
    if sum(ahead.whole.periods // span for span in spans) * len(history.hierarchy) > MAX_CELLS:
        raise InputError(f"A horizon of {horizon:,} for {len(history.hierarchy):,} nodes is over {MAX_CELLS:,} values.")
    if history.calendar.dates(history.periods + horizon, 1).year[0] > 9999:
        raise InputError(f"A horizon of {horizon:,} {history.calendar.frequency} periods runs past the year 9999.")
    origins = backtest_origins(history, horizon, settings.backtest, cycle)
    too_short = not origins and settings.backtest.origins is None
    notes = [f"No backtest: {history.periods} periods are too few for a horizon of {horizon}."] if too_short else []
    return Plan(horizon, (*origins, history.periods), (*notes, *_span_notes(history, ahead)), spans, ahead.is_mean)


def _span_notes(history: History, ahead: Horizon) -> list[str]:
    if not ahead.is_temporal:
        return []
    calendar, notes = history.calendar, []
    start, months = calendar.dates(history.periods, 1)[0], calendar.step * ahead.cycle
    if calendar.unit == "month" and 12 % months == 0 and (over := (start.month - 1) % months):
        last = calendar.show(history.periods - 1 - over // calendar.step)
        notes.append(
            f"Blocks of {ahead.cycle} periods start where the forecast does, at {calendar.show(history.periods)}, and "
            "so are not the calendar's." + ("" if over % calendar.step else f" For those, set until to {last}.")
        )
    if cut := [str(span) for span in ahead.spans if ahead.periods % span]:
        notes.append(
            f"A horizon of {ahead.periods:,} ends inside a block of span {', '.join(cut)}. {ahead.whole.periods:,} "
            "periods were forecast and reconciled, and only blocks that end within the horizon are kept."
        )
    return notes
