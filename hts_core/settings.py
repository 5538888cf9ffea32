"""The settings of a forecast: keys of a pipeline's spec, and arguments of `hts_core.forecast`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, field_validator

from hts_core.evaluation.backtest import Backtest
from hts_core.history import HistoryRules
from hts_core.models.settings import ModelSettings
from hts_core.reconciliation.settings import DEFAULT_METHODS, MethodSettings
from hts_core.selection.settings import SelectionSettings
from hts_core.temporal.settings import TEMPORAL_METHODS, TemporalSettings
from hts_core.uncertainty.settings import UncertaintySettings


def _default_methods(settings: dict[str, Any]) -> tuple[str, ...]:
    return TEMPORAL_METHODS if settings.get("temporal") else DEFAULT_METHODS


class Settings(SelectionSettings, UncertaintySettings, MethodSettings, TemporalSettings, ModelSettings, HistoryRules):
    # Fields are filled from the last base class to the first, so `temporal` is known by then.
    methods: tuple[Any, ...] = Field(default_factory=_default_methods)
    horizon: Annotated[int, Field(gt=0, le=100_000)] | None = None
    backtest: Backtest = Backtest()

    @property
    def has_default_methods(self) -> bool:
        return self.methods == _default_methods({"temporal": self.temporal})

    @field_validator("backtest", mode="before")
    @classmethod
    def _origins_alone(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | Backtest) else {"origins": value}
