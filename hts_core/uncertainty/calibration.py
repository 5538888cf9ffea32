"""Widen or narrow intervals by how the backtest's errors compared with the deviations that were expected."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from hts_core.arrays import Indices, Matrix, Vector
from hts_core.evaluation.backtest_cells import Cells

# The evidence at which a backtest counts as much as what it corrects.
_EVEN = 8.0
_LEAST, _MOST = 0.25, 8.0
# Quantiles are taken from this many errors at most, evenly spread over those that there are.
_MOST_ERRORS = 20_000


@dataclass(frozen=True, eq=False)
class Calibration:
    """`misses` (origins x nodes x columns) are the absolute errors over their deviations, NaN if there is none."""

    cells: Cells
    misses: Matrix
    level: Indices

    def widths(self, origin: int, coverages: Vector) -> Matrix:
        """Half an interval's width in deviations, by the errors known at `origin`: coverages x levels x columns.

        The normal quantiles move towards those of all the errors at a span, and these towards each level's own,
        by as much as there is evidence.
        """
        ahead, known = self.cells.ahead, self.cells.known_at(origin)
        levels = int(self.level.max()) + 1
        logs = np.tile(np.log(normal_widths(coverages))[:, None, None], (1, levels, len(ahead)))
        for span in ahead.spans:
            origins, columns = np.nonzero(known & (ahead.span == span))
            if not len(origins):
                continue
            misses, target = self.misses[origins, :, columns], ahead.columns(span)
            # Errors within one horizon are much alike.
            periods = self.cells.periods_known_at(origin) / np.sqrt(ahead.periods * span)
            pooled = _moved(logs[:, 0, target.start], misses, coverages, periods)
            for level in range(levels):
                logs[:, level, target] = _moved(pooled, misses[:, self.level == level], coverages, periods)[:, None]
        return np.exp(logs)


def normal_widths(coverages: Vector) -> Vector:
    return ndtri(0.5 + coverages / 2)


def _moved(prior: Vector, misses: Matrix, coverages: Vector, periods: float) -> Vector:
    """Logarithms of widths, moved towards those that would have covered `misses` (cells x nodes)."""
    nodes = np.count_nonzero(~np.isnan(misses).all(axis=0))
    sample = misses[~np.isnan(misses)]
    if not len(sample):
        return prior
    normal = normal_widths(coverages)
    found = np.clip(np.quantile(sample[:: len(sample) // _MOST_ERRORS + 1], coverages), _LEAST * normal, _MOST * normal)
    # Series share their shocks, so a hundred tell about ten times as much as one.
    evidence = periods * np.sqrt(nodes)
    return prior + evidence / (evidence + _EVEN) * (np.log(found) - prior)
