"""The settings of intervals and sample paths."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, field_validator
from pydantic_core import PydanticCustomError


class Uncertainty(BaseModel):
    """`samples` is how many paths a bootstrap's limits come from, and `paths` how many are published."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    method: Literal["gaussian", "bootstrap"] = "gaussian"
    calibrate: bool = True
    samples: Annotated[int, Field(ge=20)] = 500
    paths: NonNegativeInt = 0
    seed: NonNegativeInt = 0


class UncertaintySettings(BaseModel):
    intervals: tuple[float, ...] = (80.0, 95.0)
    uncertainty: Uncertainty = Uncertainty()

    @field_validator("intervals", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        if value is None or value is False or (isinstance(value, str) and value.strip().lower() in ("", "none")):
            return ()
        if isinstance(value, str) and value.isalpha():
            raise PydanticCustomError(
                "unknown_word", "expected percentages such as 80,95, or none", {"known": ["none"]}
            )
        if isinstance(value, str):
            return [part.strip().removesuffix("%") for part in value.split(",")]
        return [value] if isinstance(value, int | float) else value

    @field_validator("intervals")
    @classmethod
    def _percentages(cls, coverages: tuple[float, ...]) -> tuple[float, ...]:
        # 0.95 is far more likely to be a slip than a wish for a 0.95% interval.
        if not all(1 < coverage <= 99.99 for coverage in coverages):
            raise ValueError("expected percentages above 1 and below 100, such as 80,95")
        return tuple(sorted({round(coverage, 4) for coverage in coverages}))

    @field_validator("uncertainty", mode="before")
    @classmethod
    def _method_alone(cls, value: Any) -> Any:
        return {"method": value} if isinstance(value, str) else value
