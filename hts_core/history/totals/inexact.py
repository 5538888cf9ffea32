"""Signs that a series is the total of its siblings, though it is not their sum throughout."""

from math import log

import numpy as np

from hts_core.arrays import Matrix, Vector, mean_of_known
from hts_core.history.totals.evidence import PRECISION, evidence, rounding_error, rounding_unit
from hts_core.history.totals.search import SURE

_LEAST_PERIODS = 10
# About a tenth, with room for the noise of what is unallocated.
_NEAR = 0.12
# An unrelated series can seem to follow a sum up to the root of 2 times better than its parts' noise suggests.
_FROM_CHANCE = 1.5


def sign_of_total(total: Vector, parts: Matrix, is_called_all: bool, season: int, searches: int) -> str:
    """The reason to ask whether `total` is that of the `parts`, or "" if there is none."""
    sums = np.nansum(parts, axis=0)
    excess = total - sums
    is_near = np.abs(excess) < _NEAR * np.abs(sums)
    if not is_called_all and np.count_nonzero(is_near) < _LEAST_PERIODS:
        return ""
    compared = ~np.isnan(total) & ~np.isnan(parts).all(axis=0) & ((total != 0) | (sums != 0))
    if is_called_all and compared.any() and (excess[compared] > 0).all():
        return 'starts with "All", and is above the sum of the other series in every period'
    if len(parts) < 2 or not is_near.any():
        return ""
    needed = SURE + log(searches)
    if _from_stretch(total[compared], parts[:, compared], excess[compared]) >= needed:
        return "equal to the sum of the other series for a long stretch, but not throughout"
    is_mostly_near = is_near.sum() >= 0.75 * compared.sum()
    if is_mostly_near and _from_noise(total, np.nan_to_num(parts), np.where(is_near, sums, np.nan), season) >= needed:
        return "near the sum of the other series, and follows its every rise and fall"
    return ""


def _from_stretch(total: Vector, parts: Matrix, excess: Vector) -> float:
    """The evidence from the longest run of periods that add up, less the luck of choosing that run."""
    unit = rounding_unit(parts)
    misses = np.flatnonzero(np.abs(excess) > rounding_error(len(parts), unit) + PRECISION * np.abs(total))
    edges = np.concatenate([[-1], misses, [len(total)]])
    at = np.diff(edges).argmax()
    run = slice(edges[at] + 1, edges[at + 1])
    return evidence(total[run], parts[:, run], unit) - log(len(total)) if len(total[run]) >= _LEAST_PERIODS else 0.0


def _from_noise(total: Vector, parts: Matrix, sums: Vector, season: int) -> float:
    """Roughly the log odds that `total` has the parts' own noise in it. `sums` is NaN in periods to pass over.

    A season or shock that all share cancels in their shares of the sum. The share of a series that is no total then
    moves at least as much as those of the parts do together, or where the parts offset each other, as the sum does.
    """
    changes = np.diff(np.vstack([total / sums, np.log(np.abs(sums)), parts / sums]), axis=1)
    # In fixed shares, rounding is the only noise, and it proves nothing.
    least = rounding_error(len(parts), rounding_unit(parts)) / 2 * np.nanmean(1 / np.abs(sums))
    odds = []
    # Seasonal differences remove the seasons that are not shared.
    for moves in (changes, changes[:, season:] - changes[:, :-season]):
        if (count := np.count_nonzero(~np.isnan(moves[0]))) >= _LEAST_PERIODS:
            sizes = mean_of_known(np.abs(moves), axis=1) + 1e-9
            noise, miss = min(sizes[1], np.linalg.norm(sizes[2:])), max(sizes[0], least)
            odds.append(count * log(noise / (_FROM_CHANCE * miss)))
    return min(odds, default=0.0)
