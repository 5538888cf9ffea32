"""The settings that reconciliation depends on."""

from typing import Any

from pydantic import BaseModel, field_validator

from hts_core.arrays import Matrix
from hts_core.registry.catalogue import Choice, Named
from hts_core.registry.methods import METHODS

DEFAULT_METHODS = ("mint_local", "mint_summed")


class MethodSettings(BaseModel):
    methods: tuple[Any, ...] = DEFAULT_METHODS
    nonnegative: bool | None = None
    bounds: Any = None
    fixed: Any = None
    covariance: Any = None

    def is_nonnegative(self, history: Matrix) -> bool:
        return not (history < 0).any() if self.nonnegative is None else self.nonnegative

    @property
    def method_choices(self) -> list[Choice]:
        return [METHODS.choose(method) for method in self.methods]

    @field_validator("methods", mode="before")
    @classmethod
    def _known_methods(cls, value: Any) -> tuple[Named, ...]:
        return METHODS.distinct(value)
