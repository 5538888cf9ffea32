"""What a model is: a function `(y, season, *, options) -> Fitted`.

`y` is one series. Its first value is known, any later one may be NaN, and it is not all zero.
"""

from collections.abc import Mapping
from typing import Protocol

from hts_core.arrays import Vector


class Fitted(Protocol):
    @property
    def form(self) -> str:
        """The chosen form, such as `ETS(M,Ad,M)`."""

    @property
    def parameters(self) -> Mapping[str, float]: ...

    @property
    def residuals(self) -> Vector:
        """Actual minus fitted, as long as `y`. NaN where `y` is, and while the model starts up."""

    def forecast(self, horizon: int) -> Vector: ...


class CannotFit(Exception):
    """The model does not suit this series; the model named `instead` is tried next."""

    def __init__(self, reason: str, instead: str = "naive") -> None:
        super().__init__(reason)
        self.instead = instead
