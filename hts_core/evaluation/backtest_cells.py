"""Which of a backtest's errors were known when."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hts_core.arrays import Indices, Mask
from hts_core.horizon import Horizon


@dataclass(frozen=True, eq=False)
class Cells:
    """A cell is a column of the forecast made at one of the `origins`. Arrays are origins x columns."""

    origins: Sequence[int]
    ahead: Horizon

    @cached_property
    def ends(self) -> Indices:
        """The length that the history must have for a cell's error to be known."""
        return np.array(self.origins, dtype=np.intp)[:, None] + self.ahead.start + self.ahead.span

    def known_at(self, origin: int) -> Mask:
        return self.ends <= origin

    def periods_known_at(self, origin: int) -> int:
        """How many different periods those errors concern."""
        ends = self.ends[:, self.ahead.columns(1)]
        return len(np.unique(ends[ends <= origin]))
