"""Whether a backtest's candidates differ: their ranks among each other, and each against its base forecasts."""

from collections import defaultdict
from collections.abc import Sequence
from math import ceil

import numpy as np
import pandas as pd

from hts_core.arrays import Matrix, Vector, ratio
from hts_core.evaluation.accuracy import stacked
from hts_core.evaluation.backtested import Backtested, Forecasts, Scored
from hts_core.evaluation.significance import diebold_mariano, friedman_nemenyi
from hts_core.history import History
from hts_core.horizon import Horizon

# Two ways to the same forecast differ by rounding, which must not decide a rank or pass for a gain.
_SAME = 1e-9
_RANKS = ("mean_rank", "critical_distance", "friedman_statistic", "friedman_p_value")
_AGAINST_BASE = ("dm_statistic", "dm_p_value", "dm_step_1_statistic", "dm_step_1_p_value")


def significance(
    history: History, origins: Sequence[int], forecasts: Forecasts, ahead: Horizon | None = None
) -> pd.DataFrame:
    """A row per model, method and level, and per span if `ahead` is temporal.

    Friedman and Nemenyi rank all candidates by each series' RMSE. Diebold and Mariano compare a candidate's
    squared errors with those of its base forecasts, origin by origin.
    """
    table = SignificanceTable(backtested := Backtested(history, origins, forecasts, ahead))
    for scored in backtested:
        table.add(scored)
    return table.finish()


class SignificanceTable:
    def __init__(self, backtested: Backtested) -> None:
        self._backtested = backtested
        self._parts: list[pd.DataFrame] = []
        self._rmse: dict[int, dict[int, Vector]] = defaultdict(dict)

    def add(self, scored: Scored) -> None:
        own, levels = scored.own, self._backtested.levels
        rmse = own.metrics["rmse"][:, 0]
        self._rmse[scored.span][len(self._parts)] = np.where(own.inexact[:, 0], rmse, 0 * rmse)
        lengths = self._backtested.horizon.periods // scored.span * scored.span, scored.span
        overlaps = [self._overlap(periods) for periods in lengths]
        tests = np.full((len(levels), 2, 2), np.nan)
        if scored.base is not None and scored.base is not own:
            for at, overlap in enumerate(overlaps):
                for level, pair in enumerate(zip(*self._losses(scored, at), strict=True)):
                    found = diebold_mariano(*pair, overlap)
                    tests[level, at] = found.statistic, found.p_value
        columns = {"level": levels, "series": 0, **dict.fromkeys(_RANKS, np.nan)}
        columns |= {"origins": len(self._backtested.origins), "dm_horizon": overlaps[0]}
        columns |= dict(zip(_AGAINST_BASE, tests.reshape(-1, 4).T, strict=True))
        self._parts.append(pd.DataFrame(scored.names | columns))

    def finish(self) -> pd.DataFrame:
        types = self._backtested.name_types | {"level": "str", "series": "int64"} | dict.fromkeys(_RANKS, "float64")
        types |= {"origins": "int64", "dm_horizon": "int64"} | dict.fromkeys(_AGAINST_BASE, "float64")
        table, members = stacked(self._parts, types), self._backtested.members
        ranks = np.empty((len(self._parts), members.shape[0], 1 + len(_RANKS)))
        for by_part in self._rmse.values():
            losses = _with_ties(np.column_stack(list(by_part.values())))
            for level in range(members.shape[0]):
                found = friedman_nemenyi(losses[members[[level]].indices])
                shown = found.rows, found.mean_ranks, found.critical_distance, found.statistic, found.p_value
                ranks[list(by_part), level] = np.column_stack(np.broadcast_arrays(*shown))
        table[["series", *_RANKS]] = ranks.reshape(len(table), 1 + len(_RANKS))
        return table.astype({"series": "int64"})

    def _overlap(self, periods: int) -> int:
        """How many successive origins can have errors in one period, if each forecasts `periods`."""
        origins = self._backtested.origins
        return ceil(periods / np.diff(origins).min()) if len(origins) > 1 else 1

    def _losses(self, scored: Scored, which: int) -> tuple[Matrix, Matrix]:
        """Levels x origins, for a candidate and its base. Each series counts alike, whatever its size."""
        assert scored.base is not None
        both = scored.own.squares[which], scored.base.squares[which]
        known = ~np.isnan(both[0] + both[1]) & (scored.own.inexact | scored.base.inexact)[:, which]
        squares = np.where(known, both, 0.0)
        shares = ratio(squares, ratio(squares.sum(axis=(0, 1)), known.sum(axis=0), 0.0), 0.0)
        members = self._backtested.members
        own, base = (ratio(members @ share.T, members @ known.T) for share in shares)
        return np.where(np.abs(own - base) <= _SAME * base, base, own), base


def _with_ties(losses: Matrix) -> Matrix:
    """Each row's losses, those that differ only by rounding made equal."""
    order = np.argsort(losses, axis=1)
    rising = np.take_along_axis(losses, order, axis=1)
    rising[:, 1:][np.diff(rising, axis=1) <= _SAME * rising[:, 1:]] = 0
    tied = np.empty_like(losses)
    np.put_along_axis(tied, order, np.maximum.accumulate(rising, axis=1), axis=1)
    return tied
