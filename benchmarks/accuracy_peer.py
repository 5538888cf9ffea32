"""AutoETS with MinT-shrink and bootstrapped paths, by statsforecast and HierarchicalForecast. Runs as a peer."""

import warnings

import numpy as np

PATHS = 1000


def ets_mint(values: np.ndarray, summing: np.ndarray, season: int, horizon: int, shares: np.ndarray) -> np.ndarray:
    """`values` are nodes x periods, leaves last. Returns the forecasts, then their quantiles at `shares`."""
    from hierarchicalforecast.methods import MinTrace
    from statsforecast.models import AutoETS

    warnings.simplefilter("ignore")
    distinct, which = np.unique(values, axis=0, return_inverse=True)
    fits = [AutoETS(season_length=season).forecast(y, horizon, fitted=True) for y in distinct]
    base, fitted = (np.array([fit[name] for fit in fits], dtype=float)[which.ravel()] for name in ("mean", "fitted"))
    method = MinTrace("mint_shrink").fit(
        summing, base, values, fitted, intervals_method="bootstrap", num_samples=PATHS, seed=0
    )
    quantiles = np.quantile(method.sample(PATHS), shares, axis=2)
    return np.concatenate([method.predict(summing, base)["mean"][None], quantiles])
