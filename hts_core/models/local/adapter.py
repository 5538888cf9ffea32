"""Any model of one series as a model of a panel."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hts_core.arrays import Indices, Matrix
from hts_core.models.interface import Fitted, Panel, PanelFit
from hts_core.models.local.series import SeriesFit, fit_series
from hts_core.registry import Choice, at_level, blaming, gives_paths

Description = tuple[str, str, Mapping[str, float], str | None, tuple[int, ...], int]
"""The model that a series got, its form, its parameters, why it fell back, its outliers and its `lag_terms`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SeriesFits(PanelFit):
    each: Sequence[SeriesFit]

    @classmethod
    def of(cls, each: Sequence[SeriesFit]) -> "SeriesFits":
        forecasts, variances = np.array([fit.mean for fit in each]), np.array([fit.variance for fit in each])
        return cls(forecasts, np.array([fit.residuals for fit in each]), variances, each=each)

    def advance(self, panel: Panel) -> "SeriesFits":
        return self.of([fit.advance(panel.values[row], panel.context(row)) for row, fit in enumerate(self.each)])

    def paths(self, shocks: Matrix) -> Matrix:
        """NaN for a series whose fit has no paths of its own."""
        found = np.full(shocks.shape, np.nan)
        for row, fit in enumerate(self.each):
            if gives_paths(fit.used) and type(fit.inner).paths is not Fitted.paths:
                with blaming(fit.used.name):
                    found[row] = fit.paths(shocks[row])
        return found

    def errors_from(self, origins: Indices, horizon: int) -> Matrix:
        return np.array([fit.errors_from(origins, horizon) for fit in self.each])

    def describe(self) -> list[Description]:
        return [(fit.used.name, fit.form, fit.parameters, fit.caveat, fit.outliers, fit.lag_terms) for fit in self.each]


def fit_each(panel: Panel, model: Choice) -> SeriesFits:
    def fit(row: int) -> SeriesFit:
        own = at_level(model, panel.levels[row]) if "levels" in model.options else model
        return fit_series(panel.values[row], panel.context(row), own)

    return SeriesFits.of([fit(row) for row in range(len(panel.values))])
