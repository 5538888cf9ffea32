"""Models as users would write them."""

import numpy as np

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
