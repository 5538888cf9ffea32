"""`ets`, which picks among the 15 usual forms by AICc, and `ses`, its simplest form."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from hts_core.arrays import Indices, Vector
from hts_core.models.ets.recursion import ALPHA, BETA, GAMMA, LEVEL, PHI, SEASONS, SLOPE
from hts_core.models.ets.search import ADDITIVE, DAMPED, MULTIPLICATIVE, NONE, evaluate, select
from hts_core.models.interface import CannotFit, Fitted

FEWEST_VALUES = 7
# Longer seasons are also tried with their initial states reduced to a few harmonics.
LONGEST_PLAIN_SEASON = 24
_LETTERS = {NONE: "N", ADDITIVE: "A", MULTIPLICATIVE: "M", DAMPED: "Ad"}
_FORM = re.compile(r"([AMZ])(N|Ad|A|Z)([NAMZ])")


@dataclass(frozen=True)
class Ets:
    """A fitted form. `final` is the vector x of `recursion.py` after the last period, in units of `scale`."""

    error: int
    trend: int
    season: int
    final: Vector
    scale: float
    residuals: Vector
    aicc: float

    @property
    def form(self) -> str:
        return f"ETS({_LETTERS[self.error]},{_LETTERS[self.trend]},{_LETTERS[self.season]})"

    @property
    def parameters(self) -> Mapping[str, float]:
        alpha, beta, gamma, phi = (float(self.final[i]) for i in (ALPHA, BETA, GAMMA, PHI))
        return {
            "alpha": alpha,
            **({"beta": alpha * beta} if self.trend != NONE else {}),
            **({"gamma": (1 - alpha) * gamma} if self.season != NONE else {}),
            **({"phi": phi} if self.trend == DAMPED else {}),
            "aicc": self.aicc,
        }

    def forecast(self, horizon: int) -> Vector:
        steps = np.arange(horizon)
        trend = self.final[LEVEL] + self.final[SLOPE] * np.cumsum(self.final[PHI] ** (steps + 1))
        seasons = self.final[SEASONS:].take(len(self.residuals) + steps, mode="wrap")
        return self.scale * (trend * seasons if self.season == MULTIPLICATIVE else trend + seasons)


def _valid(form: str) -> str:
    if not _FORM.fullmatch(form):
        raise ValueError("expected the error (A, M), trend (N, A, Ad) and season (N, A, M), with Z for any")
    return form


def ets(y: Vector, season: int, *, form: Annotated[str, AfterValidator(_valid)] = "ZZZ") -> Fitted:
    """Exponential smoothing. `form` narrows the choice: `MAdM` is one form, `ZZN` any without seasons."""
    known = y[~np.isnan(y)]
    if len(known) < FEWEST_VALUES:
        raise CannotFit(f"fewer than {FEWEST_VALUES} values")
    if known.min() == known.max():
        raise CannotFit("the series is constant")
    period = season if len(known) >= 2 * season else 1
    fitted = _best(y, period, _candidates(form, bool(known.min() > 0), period))
    if fitted is None:
        raise CannotFit(f"too few or non-positive values for the form {form}", "ets" if form != "ZZZ" else "naive")
    if form == "ZZZ" and fitted.season == NONE and _is_intermittent(known):
        raise CannotFit("the series is intermittent", "ses")
    return fitted


def ses(y: Vector, season: int) -> Fitted:
    """Simple exponential smoothing."""
    return ets(y, season, form="ANN")


def _is_intermittent(known: Vector) -> bool:
    """Mostly zero, with demand in several bursts: a trend through those would be an accident."""
    active = known != 0
    return bool(active.mean() < 0.5 and np.count_nonzero(np.diff(active)) >= 4)


@cache
def _candidates(form: str, positive: bool, period: int) -> Indices:
    wanted = _FORM.findall(form)[0]
    errors = (ADDITIVE, MULTIPLICATIVE) if positive else (ADDITIVE,)
    seasons = (NONE, *errors) if period > 1 else (NONE,)
    rows = [
        row
        for row in product(errors, (NONE, ADDITIVE, DAMPED), seasons)
        if all(letter in ("Z", _LETTERS[part]) for letter, part in zip(wanted, row, strict=True))
        # Additive errors with multiplicative seasons are unstable, and are fitted only on request.
        and ((row[0], row[2]) != (ADDITIVE, MULTIPLICATIVE) or (wanted[0], wanted[2]) == ("A", "M"))
    ]
    harmonic = [(*row, True) for row in rows if row[2] != NONE and period > LONGEST_PLAIN_SEASON]
    return np.array([*((*row, False) for row in rows), *harmonic], dtype=np.intp).reshape(-1, 4)


def _best(y: Vector, period: int, forms: Indices) -> Ets | None:
    known = ~np.isnan(y)
    scale = float(np.abs(y[known]).mean())
    scaled = y / scale
    exact = 1e-16 * float(scaled[known].var()) + 1e-28
    x = np.zeros(SEASONS + period)
    row, aicc = select(scaled, period, forms, exact, x)
    if row < 0:
        return None
    error, trend, season = (int(part) for part in forms[row, :3])
    x = x if season != NONE else x[: SEASONS + 1]
    spread, fitted, final = evaluate(scaled, x, error == MULTIPLICATIVE, season == MULTIPLICATIVE)
    # What a perfect fit leaves is rounding noise, which must not pass for a variance.
    residuals = (scaled - fitted) * (scale if spread > exact else 0.0)
    return Ets(error, trend, season, final, scale, residuals, aicc + 2 * int(known.sum()) * float(np.log(scale)))
