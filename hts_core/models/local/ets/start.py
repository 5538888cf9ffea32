"""Initial states to start the search from: a classical decomposition, and a line through the first values."""

import numpy as np

from hts_core.arrays import Vector
from hts_core.models._numba.kernel import helper
from hts_core.models.local.ets.recursion import LEVEL, SEASONS, SLOPE


@helper
def start_seasons(y: Vector, scaled: bool, x: Vector) -> None:
    """Set the seasons of x to the mean deviations from a centred moving average."""
    period = len(x) - SEASONS
    sums, counts = np.zeros(len(y) + 1), np.zeros(len(y) + 1)
    for t in range(len(y)):
        sums[t + 1] = sums[t] + (0.0 if np.isnan(y[t]) else y[t])
        counts[t + 1] = counts[t] + (0.0 if np.isnan(y[t]) else 1.0)
    mean = 0.0
    for season in range(period):
        total, count = 0.0, 0
        for t in range(season, len(y), period):
            if np.isnan(y[t]):
                continue
            # Two windows, which coincide for an odd period; near either end, the nearest whole ones.
            a = min(max(t - period // 2, 0), len(y) - period)
            b = min(max(t - (period - 1) // 2, 0), len(y) - period)
            trend = sums[a + period] - sums[a] + sums[b + period] - sums[b]
            trend /= counts[a + period] - counts[a] + counts[b + period] - counts[b]
            total += y[t] / trend - 1.0 if scaled else y[t] - trend
            count += 1
        x[SEASONS + season] = total / max(count, 1)
        mean += x[SEASONS + season] / period
    for i in range(SEASONS, len(x)):
        x[i] = (1.0 + x[i]) / (1.0 + mean) if scaled else x[i] - mean


@helper
def keep_harmonics(x: Vector) -> int:
    """Reduce the seasons of x to the waves that stand out from the rest. Returns how many numbers that takes.

    A long season estimated period by period is mostly noise, and costs more in AICc than it gains.
    """
    period = len(x) - SEASONS
    waves = (period - 1) // 2
    cosines, sines, energies, mean = np.zeros(waves), np.zeros(waves), np.zeros(waves), 0.0
    for i in range(period):
        mean += x[SEASONS + i] / period
        for k in range(waves):
            angle = 2 * np.pi * (k + 1) * i / period
            cosines[k] += 2 / period * x[SEASONS + i] * np.cos(angle)
            sines[k] += 2 / period * x[SEASONS + i] * np.sin(angle)
    # The energy of a wave of noise is exponential, so the typical one gives the mean and the chance of a larger.
    logs = 0.0
    for k in range(waves):
        energies[k] = cosines[k] * cosines[k] + sines[k] * sines[k]
        logs += np.log(energies[k] + 1e-24) / waves
    threshold = np.exp(logs + np.euler_gamma) * np.log(3.0 * waves)
    kept = 0
    for i in range(period):
        x[SEASONS + i] = mean
    for k in range(waves):
        if energies[k] > threshold:
            kept += 1
            for i in range(period):
                angle = 2 * np.pi * (k + 1) * i / period
                x[SEASONS + i] += cosines[k] * np.cos(angle) + sines[k] * np.sin(angle)
    return 2 * kept


@helper
def start_line(y: Vector, scaled_seasons: bool, sloped: bool, x: Vector) -> None:
    """Set the level and slope of x from the first seasonally adjusted values."""
    period = len(x) - SEASONS
    n = times = squares = values = products = 0.0
    for t in range(len(y)):
        if not np.isnan(y[t]) and n < 10:
            season = x[SEASONS + t % period]
            value = y[t] / season if scaled_seasons else y[t] - season
            n, times, squares = n + 1, times + t + 1, squares + (t + 1) * (t + 1)
            values, products = values + value, products + (t + 1) * value
    x[SLOPE] = (n * products - times * values) / (n * squares - times * times) if sloped else 0.0
    x[LEVEL] = (values - x[SLOPE] * times) / n
