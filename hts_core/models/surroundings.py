"""What the models of a batch of nodes may know beside the nodes' own values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from hts_core.arrays import Mask, Matrix, Sparse
from hts_core.frames.regressors import Regressors
from hts_core.history import Calendar, History
from hts_core.models.interface import Context
from hts_core.registry.catalogue import Choice
from hts_core.registry.models import at_level, takes_regressors


@dataclass(frozen=True, eq=False)
class Parts:
    """For each leaf, its fitted values and then its forecasts. `is_fitted` is False where a value stands in."""

    values: Matrix
    is_fitted: Mask

    @classmethod
    def of(cls, past: Matrix, residuals: Matrix, forecasts: Matrix) -> "Parts":
        values = np.hstack([np.nan_to_num(past) - np.nan_to_num(residuals), forecasts])
        return cls(values, np.hstack([~np.isnan(residuals), np.ones(forecasts.shape, dtype=bool)]))

    def below(self, node: Sparse) -> Matrix:
        """What each leaf adds to a row of the summing matrix; NaN while all their models are still starting up."""
        return np.where(
            self.is_fitted[node.indices].any(axis=0), node.data[:, None] * self.values[node.indices], np.nan
        )


@dataclass(frozen=True, eq=False)
class Surroundings:
    """`levels` has an entry for each node, and each of `regressors` a row. `parts` has those that are aggregates."""

    calendar: Calendar | None = None
    levels: Sequence[str] = ()
    regressors: Mapping[str, Matrix] = field(default_factory=dict)
    parts: Mapping[int, Matrix] = field(default_factory=dict)

    @classmethod
    def of(
        cls, history: History, nodes: slice, periods: int, model: Choice, regressors: Regressors, parts: Parts | None
    ) -> "Surroundings":
        """Only what `model` uses. `periods` reaches to the end of the horizon."""
        hierarchy, below = history.hierarchy, {}
        if parts is not None:
            summing = hierarchy.summing[nodes]
            for row in np.flatnonzero(np.isin(np.arange(len(hierarchy))[nodes], hierarchy.aggregates)):
                below[int(row)] = parts.below(summing[[row]].sorted_indices())
        return cls(
            history.calendar,
            [hierarchy.level_names[level] for level in hierarchy.level[nodes]] if "levels" in model.options else (),
            {name: found.of(nodes, periods) for name, found in regressors.items()} if takes_regressors(model) else {},
            below,
        )

    def context(self, row: int, season: int, horizon: int) -> Context:
        regressors = {name: values[row] for name, values in self.regressors.items()}
        return Context(season, horizon, self.calendar, 0, regressors, self.parts.get(row))

    def model(self, row: int, asked: Choice) -> Choice:
        return at_level(asked, self.levels[row] if self.levels else None)
