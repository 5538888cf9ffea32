"""The most concentrated subset of a sample's rows: by determinant (MCD) or by ellipsoid (MVE) (Rousseeuw, 1985).

Only inner products of rows enter, so the order of the series cannot matter and their number costs little.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import chdtri

from hts_core.arrays import Indices, Matrix, Vector

# The least variance in any direction, where each series has about 1: next to none, or as much as a series.
_EXACT_FIT, _REGULARISED = 1e-9, 1.0
_MOST_STARTS, _FEWEST_STARTS, _FINALISTS = 60, 4, 4
# The multiplications that one round of all starts may take.
_EFFORT = 2e8


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The covariance of some rows: its log determinant, and every row's squared distance from their mean.

    `covered` are the subset's worth of rows that lie nearest.
    """

    log_determinant: float
    distances: Vector
    covered: Indices
    dimensions: int


Criterion = Callable[[Ellipsoid], float]


def determinant(ellipsoid: Ellipsoid) -> float:
    return ellipsoid.log_determinant


def volume(ellipsoid: Ellipsoid) -> float:
    """Of the ellipsoid once it is blown up just enough to cover its rows."""
    radius = max(ellipsoid.distances[ellipsoid.covered].max(), _EXACT_FIT)
    return ellipsoid.log_determinant + ellipsoid.dimensions * float(np.log(radius))


def regular_rows(sample: Matrix, size: int, criterion: Criterion, seed: int) -> tuple[Indices, bool]:
    """The rows of `sample` (periods x series) that are no outliers, and whether the search was regularised.

    The best subset of `size` rows is widened to all that lie within its 97.5% ellipsoid. With no more rows
    than dimensions every subset has a volume of zero: a ridge is then added, and the subset stands as it is.
    """
    points = _coordinates(sample)
    periods, dimensions = points.shape
    regularised = size <= dimensions + 1
    if size >= periods or not dimensions:
        return np.arange(periods), regularised
    rows = _search(points, size, criterion, _REGULARISED if regularised else _EXACT_FIT, seed)
    if regularised:
        return rows, True
    distances, share = _fit(points, rows, size, _EXACT_FIT).distances, size / periods
    cut = chdtri(dimensions, 0.025) * np.quantile(distances, share) / chdtri(dimensions, 1 - share)
    kept = np.flatnonzero(distances < cut)
    return (kept if len(kept) > dimensions else rows), False


def _coordinates(sample: Matrix) -> Matrix:
    """Each series about its median and in units of its typical deviation, turned into as few dimensions as it fills."""
    centred = sample - np.median(sample, axis=0)
    typical, spread = np.median(np.abs(centred), axis=0) / 0.6745, np.sqrt(np.mean(centred**2, axis=0))
    varies = spread > 1e-9 * np.abs(sample).max(axis=0)
    scaled = centred[:, varies] / np.where(typical > 1e-3 * spread, typical, spread)[varies]
    # A mean, unlike a median, keeps a sum of series the sum of its parts.
    scaled -= scaled.mean(axis=0)
    is_wide = scaled.shape[1] > len(scaled)
    sizes, directions = np.linalg.eigh(scaled @ scaled.T if is_wide else scaled.T @ scaled)
    kept = sizes > 1e-12 * sizes.max(initial=0)
    return directions[:, kept] * np.sqrt(sizes[kept]) if is_wide else scaled @ directions[:, kept]


def _search(points: Matrix, size: int, criterion: Criterion, ridge: float, seed: int) -> Indices:
    """Concentration steps from random starts, as in FAST-MCD (Rousseeuw and van Driessen, 1999)."""
    (periods, dimensions), rng = points.shape, np.random.default_rng(seed)
    count = int(np.clip(_EFFORT / (periods * dimensions**2), _FEWEST_STARTS, _MOST_STARTS))
    starts = [_nearest(np.sum(points**2, axis=1), size)]
    starts += [rng.choice(periods, min(dimensions + 1, size // 2 + 1), replace=False) for _ in range(count)]
    fits: dict[bytes, Ellipsoid] = {}

    def concentrate(rows: Indices, steps: int) -> Ellipsoid:
        for _ in range(steps):
            if (name := rows.tobytes()) not in fits:
                fits[name] = _fit(points, rows, size, ridge)
            found, rows = fits[name], fits[name].covered
        return found

    rough = {concentrate(_fit(points, start, size, ridge).covered, 2) for start in starts}
    for finalist in sorted(rough, key=lambda found: _rank(found, criterion))[:_FINALISTS]:
        concentrate(finalist.covered, 50)
    return min(fits.values(), key=lambda found: _rank(found, criterion)).covered


def _rank(ellipsoid: Ellipsoid, criterion: Criterion) -> tuple[float, list[int]]:
    """Subsets that differ only by rounding are told apart by their rows."""
    return round(criterion(ellipsoid), 5), ellipsoid.covered.tolist()


def _fit(points: Matrix, rows: Indices, size: int, ridge: float) -> Ellipsoid:
    centred = points - points[rows].mean(axis=0)
    inside = centred[rows]
    root = np.linalg.cholesky(inside.T @ inside / len(rows) + ridge * np.eye(points.shape[1]))
    distances = np.sum(linalg.solve_triangular(root, centred.T, lower=True, check_finite=False) ** 2, axis=0)
    return Ellipsoid(2 * float(np.log(np.diag(root)).sum()), distances, _nearest(distances, size), points.shape[1])


def _nearest(distances: Vector, size: int) -> Indices:
    # In single precision, rows that are equally far stay so in any units.
    return np.sort(np.argsort(distances.astype(np.float32), kind="stable")[:size])
