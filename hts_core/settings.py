"""The settings of a forecast: keys of a pipeline's spec, and arguments of `hts_core.forecast`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, field_validator

from hts_core.choices import Choice
from hts_core.evaluation.backtest import Backtest
from hts_core.history import HistoryRules
from hts_core.models.settings import ModelSettings
from hts_core.reconciliation.settings import MethodSettings
from hts_core.selection.settings import SelectionSettings
from hts_core.temporal.settings import TEMPORAL_METHODS, TemporalSettings
from hts_core.uncertainty.settings import UncertaintySettings


class Settings(SelectionSettings, UncertaintySettings, TemporalSettings, MethodSettings, ModelSettings, HistoryRules):
    horizon: Annotated[int, Field(gt=0, le=100_000)] | None = None
    backtest: Backtest = Backtest()

    @property
    def method_choices(self) -> list[Choice]:
        if self.temporal and self.has_default_methods:
            return [Choice(name) for name in TEMPORAL_METHODS]
        return super().method_choices

    @field_validator("backtest", mode="before")
    @classmethod
    def _origins_alone(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | Backtest) else {"origins": value}
