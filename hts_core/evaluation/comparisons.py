"""Whether a backtest's candidates differ: their ranks among each other, and each against its base forecasts."""

from collections import defaultdict
from math import ceil

import numpy as np
import pandas as pd

from hts_core.arrays import Matrix, Sparse, Vector, ratio
from hts_core.evaluation.backtest import BacktestForecasts, CandidateScores, stacked
from hts_core.evaluation.series_scores import SeriesScores
from hts_core.evaluation.significance import diebold_mariano, friedman_nemenyi

# Two ways to the same forecast differ by rounding, which must not decide a rank or pass for a gain.
_SAME = 1e-9
# Positions in `SeriesScores.squares`, and among the columns of its matrices.
_ALL_STEPS, _FIRST_STEP = 0, 1
_RANKS = ("mean_rank", "critical_distance", "friedman_statistic", "friedman_p_value")
_AGAINST_BASE = ("dm_statistic", "dm_p_value", "dm_step_1_statistic", "dm_step_1_p_value")


class SignificanceTable:
    """A row per model, method and level, and per span in a temporal hierarchy.

    Friedman and Nemenyi rank all candidates by each series' RMSE. Diebold and Mariano compare a candidate's
    squared errors with those of its base forecasts, origin by origin.
    """

    def __init__(self, backtest: BacktestForecasts) -> None:
        self._backtest = backtest
        self._parts: list[pd.DataFrame] = []
        # For each span, every series' RMSE, by the number of the candidate's part.
        self._rmse: dict[int, dict[int, Vector]] = defaultdict(dict)

    def add(self, scored: CandidateScores) -> None:
        """The ranks are left empty until all candidates are in."""
        own, span = scored.own, scored.span
        rmse = own.metrics["rmse"][:, 0]
        self._rmse[span][len(self._parts)] = np.where(own.inexact[:, 0] | np.isnan(rmse), rmse, 0.0)
        overlap = self._overlap(self._backtest.index.horizon.periods // span * span)
        all_steps = self._against_base(scored, _ALL_STEPS, overlap)
        first_step = self._against_base(scored, _FIRST_STEP, self._overlap(span))
        columns = {"level": self._backtest.levels, "series": 0, **dict.fromkeys(_RANKS, np.nan)}
        columns |= {"origins": len(self._backtest.index.origins), "dm_horizon": overlap}
        columns |= dict(zip(_AGAINST_BASE, (*all_steps, *first_step), strict=True))
        self._parts.append(pd.DataFrame(scored.names | columns))

    def finish(self) -> pd.DataFrame:
        types = self._backtest.name_types | {"level": "str", "series": "int64"} | dict.fromkeys(_RANKS, "float64")
        types |= {"origins": "int64", "dm_horizon": "int64"} | dict.fromkeys(_AGAINST_BASE, "float64")
        table, members = stacked(self._parts, types), self._backtest.members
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
        origins = self._backtest.index.origins
        return ceil(periods / np.diff(origins).min()) if len(origins) > 1 else 1

    def _against_base(self, scored: CandidateScores, steps: int, overlap: int) -> Matrix:
        """Two rows, with each level's statistic and p-value."""
        if scored.base is None or scored.base is scored.own:
            return np.full((2, len(self._backtest.levels)), np.nan)
        losses = _level_losses(scored.own, scored.base, steps, self._backtest.members)
        tests = (diebold_mariano(own, base, overlap) for own, base in zip(*losses, strict=True))
        return np.array([(test.statistic, test.p_value) for test in tests]).T


def _level_losses(own: SeriesScores, base: SeriesScores, steps: int, members: Sparse) -> tuple[Matrix, Matrix]:
    """Levels x origins, for a candidate and its base. Each series counts alike, whatever its size."""
    both = own.squares[steps], base.squares[steps]
    known = ~np.isnan(both[0] + both[1]) & (own.inexact | base.inexact)[:, steps]
    squares = np.where(known, both, 0.0)
    shares = ratio(squares, ratio(squares.sum(axis=(0, 1)), known.sum(axis=0), 0.0), 0.0)
    ours, theirs = (ratio(members @ share.T, members @ known.T) for share in shares)
    return np.where(np.abs(ours - theirs) <= _SAME * theirs, theirs, ours), theirs


def _with_ties(losses: Matrix) -> Matrix:
    """Each row's losses, those that differ only by rounding made equal."""
    order = np.argsort(losses, axis=1)
    rising = np.take_along_axis(losses, order, axis=1)
    rising[:, 1:][np.diff(rising, axis=1) <= _SAME * rising[:, 1:]] = 0
    tied = np.empty_like(losses)
    np.put_along_axis(tied, order, np.maximum.accumulate(rising, axis=1), axis=1)
    return tied
