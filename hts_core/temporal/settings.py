"""The settings of a temporal hierarchy."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import BaseModel, field_validator
from pydantic_core import PydanticCustomError

from hts_core.errors import InputError
from hts_core.limits import MAX_PERIODS

TEMPORAL_METHODS = ("series_variance", "block_shrink")
"""The safest methods with spans, safest first."""


class TemporalSettings(BaseModel):
    temporal: tuple[int, ...] | Literal["auto"] | None = None
    temporal_aggregation: Literal["sum", "mean"] = "sum"

    @property
    def is_mean(self) -> bool:
        return self.temporal_aggregation == "mean"

    def spans(self, season: int) -> tuple[int, ...]:
        """From the longest down to 1. `auto` is every divisor of the season."""
        if self.temporal != "auto":
            return self.temporal or (1,)
        if season == 1:
            raise InputError("temporal is auto, and the data has no season to divide. Name the spans, such as 5,1.")
        return tuple(span for span in range(season, 0, -1) if season % span == 0)

    @field_validator("temporal", mode="before")
    @classmethod
    def _spans(cls, value: Any) -> Any:
        if isinstance(value, bool) or value is None:
            return "auto" if value else None
        listed = value if isinstance(value, list | tuple) else str(value).split(",")
        texts = [str(span).strip().lower() for span in listed]
        if texts in (["auto"], ["none"], []):
            return "auto" if texts == ["auto"] else None
        if not all(text.isdecimal() and len(text) < 10 and 0 < int(text) <= MAX_PERIODS for text in texts):
            raise PydanticCustomError(
                "unknown_word", "expected auto, or numbers of periods such as 12,3,1", {"known": ("auto", "none")}
            )
        check_spans(spans := sorted({1, *map(int, texts)}, reverse=True))
        return tuple(spans) if len(spans) > 1 else None


def check_spans(spans: Sequence[int]) -> None:
    """`spans` are in order, the longest first."""
    if odd := [span for span in spans if spans[0] % span]:
        raise InputError(
            f"Every span must divide the longest, and {odd[0]} does not divide {spans[0]}. "
            "Leave one of them out, or add a span that both divide."
        )
