"""The metrics of point forecasts. Each is the mean of a loss, or that mean's square root."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from hts_core.arrays import Matrix, ratio
from hts_core.evaluation.actuals import Actuals


@dataclass(frozen=True)
class Loss:
    """The absolute error to a `power`: in the data's units, in percent of the actual, or over the naive error."""

    power: Literal[1, 2]
    unit: Literal["data", "percent", "naive"]

    def factors(self, actuals: Actuals) -> Matrix:
        """What the power of the error is multiplied by; NaN where a zero leaves the loss undefined."""
        if self.unit == "percent":
            return ratio(np.array(100.0), np.abs(actuals.values)) ** self.power
        if self.unit == "naive":
            return ratio(np.array(1.0), actuals.naive_mae if self.power == 1 else actuals.naive_mse)
        return np.ones((1, 1, 1))


LOSSES = {
    "rmse": Loss(2, "data"),
    "mae": Loss(1, "data"),
    "mape": Loss(1, "percent"),
    "mase": Loss(1, "naive"),
    "mse": Loss(2, "data"),
    "rmspe": Loss(2, "percent"),
    "rmsse": Loss(2, "naive"),
}
_ROOTS = ("rmse", "rmspe", "rmsse")


def cell_losses(metric: str, actuals: Actuals, forecasts: Matrix) -> Matrix:
    """The loss of each forecast, NaN where it is undefined. `from_mean_loss` turns their mean into the metric."""
    loss = LOSSES[metric]
    return np.abs(actuals.values - forecasts) ** loss.power * loss.factors(actuals)


def from_mean_loss(metric: str, mean: Matrix) -> Matrix:
    return np.sqrt(mean) if metric in _ROOTS else mean
