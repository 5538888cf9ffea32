"""Models as users would write them."""

import numpy as np

from hts_core.models.interface import Fitted, PanelFit, panel_model
from hts_core.models.local.simple import naive


class Mean:
    """statsforecast's whole interface."""

    def fit(self, y, X=None):
        self.mean, self.deviation, self.count = y.mean(), y.std(), len(y)
        return self

    def predict(self, h, X=None, level=None):
        mean = np.full(h, self.mean)
        return {"mean": mean, "lo-80": mean - 1.2815516 * self.deviation, "hi-80": mean + 1.2815516 * self.deviation}

    def predict_in_sample(self, level=None):
        return {"fitted": np.full(self.count, self.mean)}

    def forward(self, y, h, X=None, X_future=None, level=None, fitted=False):
        return {**self.predict(h), "fitted": np.full(len(y), self.mean)}


class LastSeason:
    def __init__(self, season_length, factor=1.0):
        self.season, self.factor = season_length, float(factor)

    def forecast(self, y, h, X=None, X_future=None, level=None, fitted=False):
        if level:
            raise Exception("You must pass `prediction_intervals` to compute them.")
        if y[-1] == 13:
            raise ZeroDivisionError("unlucky")
        fitted = np.append(np.full(self.season, np.nan), y[: -self.season])
        return {"mean": self.factor * np.resize(y[-self.season :], h), "fitted": fitted}


class FirstRegressor:
    def fit(self, y, X):
        pass

    def predict(self, h, X):
        return X[:, 0]


class OneNumber:
    def forecast(self, y, h):
        return [1.0]


def shifted(y, context, *, by: float = 0.0):
    return naive(y + by, context)


@panel_model
def pooled_drift(panel, *, damping: float = 1.0):
    """Every series grows at the median rate of all."""
    growth = damping * np.nanmedian(panel.values[:, 1:] / panel.values[:, :-1] - 1)
    fitted = np.pad(panel.values[:, :-1], ((0, 0), (1, 0)), constant_values=np.nan) * (1 + growth)
    forecasts = panel.values[:, -1:] * (1 + growth) ** np.arange(1, panel.horizon + 1)
    return PanelFit(forecasts, panel.values - fitted, form="pooled drift", parameters={"growth": growth})


@panel_model
def what_it_sees(panel):
    """Forecasts the number of series, then its level's depth, then the first regressor's last value."""
    depth = (panel.keys != "").sum(axis=1)
    price = next(iter(panel.regressors.values()))[:, -1]
    return PanelFit(np.column_stack([np.full(len(depth), len(depth)), depth, price]), np.ones_like(panel.values))


@panel_model
def faulty(panel, *, fault: str):
    forecasts = np.ones((len(panel.values), panel.horizon))
    faults = {
        "raises": lambda: 1 / 0,
        "short": lambda: PanelFit(forecasts[1:], panel.values),
        "negative": lambda: PanelFit(forecasts, panel.values, -forecasts),
        "bare": lambda: forecasts,
    }
    return faults[fault]()


class Kept(PanelFit):
    def advance(self, panel):
        return Kept(self.forecasts, np.ones_like(panel.values))


@panel_model
def first_seen(panel):
    """Forecasts how many periods it was estimated on."""
    return Kept(np.full((len(panel.values), panel.horizon), panel.values.shape[1]), np.ones_like(panel.values))


def jumps(shocks, sigma):
    """Of mean 0 and variance sigma², and of two values only."""
    return np.reshape(sigma, (*np.shape(sigma), 1, 1)) * np.where(shocks > np.quantile(shocks, 0.9), 3, -1 / 3)


class Jumpy(Fitted):
    def forecast(self, horizon):
        return np.full(horizon, self.y.mean())

    def variances(self, horizon):
        return np.full(horizon, self.y.var())

    def paths(self, shocks):
        return self.y.mean() + jumps(shocks, self.y.std())

    def advance(self, y, context):
        return jumpy(y, context)


def jumpy(y, context):
    return Jumpy("jumpy", {}, y, y - y.mean())


class JumpyPanel(PanelFit):
    def paths(self, shocks):
        return self.forecasts[:, None] + jumps(shocks, np.sqrt(self.variances[:, 0]))


@panel_model
def jumpy_panel(panel):
    means, flat = panel.values.mean(axis=1, keepdims=True), np.ones(panel.horizon)
    return JumpyPanel(means * flat, panel.values - means, panel.values.var(axis=1, keepdims=True) * flat)
