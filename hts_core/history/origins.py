"""Where a backtest's origins lie. An origin is the number of periods that its forecasts may use."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hts_core.arrays import Indices, Mask
from hts_core.config import Backtest
from hts_core.errors import InputError
from hts_core.history.panel import History
from hts_core.structure import Horizon

DEFAULT_ORIGINS = 6
SHORTEST_TRAINING = 3


def backtest_origins(history: History, horizon: int, backtest: Backtest, cycle: int = 1) -> tuple[int, ...]:
    """Origins, oldest first. The last one's forecasts end with the history, so every step is scored at all.

    By default they lie one period apart, or a whole horizon for data finer than monthly, and there are
    only as many as leave two seasons, and two cycles of a temporal hierarchy, to fit on.
    """
    step = backtest.step or (1 if history.calendar.unit == "month" else horizon)
    last = history.periods - horizon
    if backtest.origins is None:
        count = min(DEFAULT_ORIGINS, len(range(last, max(2 * history.season, 2 * cycle, 8) - 1, -step)))
    else:
        shortest = max(SHORTEST_TRAINING, cycle)
        count, most = backtest.origins, len(range(last, shortest - 1, -step))
        if count > most:
            raise InputError(
                f"A backtest of {count:,} origins, {step} apart, with a horizon of {horizon} needs "
                f"{shortest + horizon + (count - 1) * step:,} periods, and the history has "
                f"{history.periods:,}. Ask for at most {most:,}, or shorten the horizon."
            )
    return tuple(last - back * step for back in reversed(range(count)))


def refit_groups(origins: Sequence[int], backtest: Backtest, cycle: int = 1) -> list[tuple[int, ...]]:
    """A plan's origins in groups that share the parameters of their first. The published forecast has its own.

    Blocks end at the origin, so only origins that lie whole cycles apart see the same series.
    """
    *past, end = origins
    groups: dict[tuple[int, int], list[int]] = {}
    for at, origin in enumerate(past):
        groups.setdefault((at // backtest.refit_every, origin % cycle), []).append(origin)
    return [*map(tuple, groups.values()), (end,)]


@dataclass(frozen=True, eq=False)
class BacktestIndex:
    """A cell is a column of the forecast made at one of the `origins`. Arrays are origins x columns."""

    origins: Sequence[int]
    horizon: Horizon

    @cached_property
    def ends(self) -> Indices:
        """The length that the history must have for a cell's error to be known."""
        return np.array(self.origins, dtype=np.intp)[:, None] + self.horizon.start + self.horizon.span

    def known_at(self, origin: int) -> Mask:
        return self.ends <= origin

    def periods_known_at(self, origin: int) -> int:
        """How many different periods those errors concern."""
        ends = self.ends[:, self.horizon.columns(1)]
        return len(np.unique(ends[ends <= origin]))
