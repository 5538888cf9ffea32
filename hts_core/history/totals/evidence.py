"""Whether a series is the sum of some others, and how unlikely that is to be chance."""

import numpy as np

from hts_core.arrays import Matrix, Vector, ratio

# A published total may be rounded more coarsely than its parts.
PRECISION = 1e-3
# A few periods may disagree, as when a total is revised before its parts.
_AGREEING = 0.9
# Round levels such as 100 + 200 = 300 coincide too often to prove anything, however exactly they do.
_MOST_FROM_LEVEL = 5.0
# In rounding units: a normal error of this size hits a given whole number about every time.
_LEAST_ERROR = 0.4
# What a period seems to show where rounding is the only noise, and so proportional series look like sums.
_FROM_ROUNDING = 0.2


def rounding_unit(values: Matrix) -> float:
    """The smallest step between the values, which does not depend on their unit of measure."""
    sample = values[:: 1 + values.size // 20_000]
    known = np.sort(np.append(sample[~np.isnan(sample)], 0.0))
    steps = np.diff(known)
    steps = steps[steps > 1e-12 * np.abs(known[1:])]
    return float(steps.min()) if len(steps) else 0.0


def rounding_error(parts: int, unit: float) -> float:
    """How far rounding takes a total from the sum of its parts: at worst, or else by four standard deviations."""
    return unit * min((parts + 1) / 2, 4 * np.sqrt((parts + 1) / 12)) * (1 + 1e-6)


def evidence(total: Vector, parts: Matrix, unit: float, precision: float = PRECISION) -> float:
    """Roughly the log odds against `parts` adding up to `total` by chance; -inf if they do not add up.

    An absent part may be zero or suppressed, so where one is absent the total may exceed the rest.
    """
    absent = np.isnan(parts)
    known = np.where(absent, 0.0, parts)
    excess = total - known.sum(axis=0)
    compared = ~np.isnan(total) & ~absent.all(axis=0) & ((total != 0) | known.any(axis=0))
    agrees = compared & (np.abs(excess) <= rounding_error(len(parts), unit) + precision * np.abs(total))
    incomplete = absent.any(axis=0)
    if agrees.sum() < compared.sum() / 2:
        # So few agreements among incomplete periods would be the lucky ones.
        agrees &= ~incomplete
    excused = incomplete & ~agrees & ((excess > -rounding_error(len(parts), unit)) | (known.min() < 0))
    if agrees.sum() < max(2, _AGREEING * (compared & ~excused).sum()):
        return -np.inf
    total, known, excess = total[agrees], known[:, agrees], excess[agrees]
    if np.ptp(total) == 0:
        return 0.0
    movements = max(0.0, _from_movements(total, known, excess, unit))
    level = np.log(np.abs(total).mean() / max(_rms(excess), _LEAST_ERROR * unit) + 1e-9)
    return float(min(level, _MOST_FROM_LEVEL + movements) + movements)


def _from_movements(total: Vector, parts: Matrix, excess: Vector, unit: float) -> float:
    """How much better the sum explains the total's changes than a trend and any one part do.

    Series that share a season or a trend move together anyway. Only a sum also has each part's own noise.
    """
    own, others = np.diff(total), np.diff(parts, axis=1)
    own, others = own - own.mean(), others - others.mean(axis=1, keepdims=True)
    slopes = ratio(others @ own, (others**2).sum(axis=1), 0.0)[:, None]
    # Scaling a part up scales its rounding too, which is no evidence.
    least = _LEAST_ERROR * unit * np.sqrt((1 + slopes**2) / 2)
    unexplained = np.maximum(np.abs(own - slopes * others) / np.sqrt(2), least)
    # Some of many sums will come a little nearer than one part by luck, so a miss beyond rounding counts double.
    is_exact = _rms(excess) <= unit * np.sqrt((len(parts) + 1) / 12) * (1 + 1.5 / np.sqrt(len(excess)))
    error = _rms(np.diff(excess)) / np.sqrt(2) * (1 if is_exact else 2)
    return float((np.log(unexplained / np.maximum(error, least)) - _FROM_ROUNDING).sum(axis=1).min())


def _rms(values: Vector) -> float:
    return float(np.sqrt(np.mean(values**2)))
