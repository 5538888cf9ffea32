"""Tables with spans, and the textbook's dense formulas to hold results against."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import hts_core

NYSTRUPS = [
    *(f"{variances}_{kind}" for variances in ("series", "hierarchy") for kind in ("variance", "glasso", "shrinkage")),
    *(f"{variances}_markov" for variances in ("structural", "series", "hierarchy")),
    *("autocovariance", "cross_covariance"),
]
WITH_A_LOSS = [*NYSTRUPS, "ols", "wls_struct", "wls_var", "mint_shrink", "block_shrink", "huber_mad", "huber_p2", "lad"]
EVERY_KIND = [*WITH_A_LOSS, "bottom_up", "mint_sample", "mint_local", "mint_summed", "mint_mcd", "gtop"]

SPANS, STARTS = np.array([4, 2, 2, 1, 1, 1, 1]), np.array([0, 0, 2, 0, 1, 2, 3])
YEAR = np.array([[start <= at < start + span for at in range(4)] for span, start in zip(SPANS, STARTS, strict=True)])


@dataclass
class Quarterly:
    """`base` and `errors` have a row per series and block of the year, and a column per year."""

    labels: list[str]
    summing: np.ndarray
    base: np.ndarray
    errors: np.ndarray

    @classmethod
    def draw(cls, leaves=0, years=2, past=30, seed=0, level=100.0):
        """One series, or `leaves` below a total."""
        across = np.vstack([np.ones(leaves), np.eye(leaves)]) if leaves else np.ones((1, 1))
        summing, rng = np.kron(across, YEAR), np.random.default_rng(seed)
        rows, periods = summing.shape
        base = summing @ rng.uniform(0, level, (periods, years)) + rng.normal(0, 10, (rows, years))
        errors = summing @ rng.normal(0.5, 3, (periods, past)).cumsum(axis=0) + rng.normal(0, 2, (rows, past))
        return cls(["", *(f"s{at:03}" for at in range(leaves))], summing, base, errors)

    @property
    def structure(self):
        return "k" if len(self.labels) > 1 else None

    def table(self, values, column, first_year):
        row, year = np.indices(values.shape).reshape(2, -1)
        months = 12 * (first_year - 1970 + year) + 3 * STARTS[row % 7]
        keys = {"k": np.array(self.labels)[row // 7]} if self.structure else {}
        dates = pd.DatetimeIndex(months.astype("datetime64[M]")).as_unit("us")
        return pd.DataFrame({**keys, "date": dates, "span": SPANS[row % 7], column: values.ravel()})

    @property
    def forecasts(self):
        return self.table(self.base, "forecast", 2030)

    @property
    def residuals(self):
        return self.table(self.errors, "residual", 2030 - self.errors.shape[1])

    def reconcile(self, method, forecasts=None, **options):
        options = {"residuals": self.residuals, **options}
        return hts_core.reconcile(self.forecasts if forecasts is None else forecasts, self.structure, method, **options)

    def matrix(self, result):
        found = self.forecasts.drop(columns="forecast").merge(result.forecasts.fillna({"k": ""}), how="left")
        return found.forecast.to_numpy().reshape(self.base.shape)

    def gls(self, covariance):
        weighted = np.linalg.solve(covariance, self.summing)
        return self.summing @ np.linalg.solve(self.summing.T @ weighted, weighted.T @ self.base)


def assert_adds_up(table, keys, how=np.sum):
    """Over time and across series, from the meaning of the columns alone."""
    cells = table.fillna(dict.fromkeys(keys, "")).pivot(index=list(keys), columns=["span", "date"], values="forecast")
    values, labels, spans = cells.to_numpy(), cells.index.to_frame().to_numpy(), cells.columns.get_level_values(0)
    is_leaf, dates = (labels != "").all(axis=1), cells[1].columns.tolist()
    covers = ((labels[:, None] == "") | (labels[:, None] == labels[is_leaf])).all(axis=2)
    periods = covers @ values[is_leaf][:, spans == 1]
    expected = [how(periods[:, dates.index(date) + np.arange(span)], axis=1) for span, date in cells.columns]
    assert np.isfinite(values).all()
    np.testing.assert_allclose(values.T, expected, rtol=0, atol=1e-11 * np.abs(values).max())
