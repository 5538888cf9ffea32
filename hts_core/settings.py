"""The settings of a forecast: keys of a pipeline's spec, and arguments of `hts_core.forecast`."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from hts_core.evaluation.backtest import Backtest
from hts_core.history import HistoryRules
from hts_core.models.settings import DEFAULT_MODELS, ModelSettings
from hts_core.reconciliation.settings import DEFAULT_METHODS, MethodSettings
from hts_core.selection.settings import BLEND, SelectionSettings
from hts_core.temporal.settings import TEMPORAL_METHODS, TemporalSettings
from hts_core.uncertainty.settings import UncertaintySettings
from hts_core.validation import validated


def _default_methods(settings: Mapping[str, Any]) -> tuple[str, ...]:
    return TEMPORAL_METHODS if settings.get("temporal") else DEFAULT_METHODS


class Settings(SelectionSettings, UncertaintySettings, MethodSettings, TemporalSettings, ModelSettings, HistoryRules):
    # Fields are filled from the last base class to the first, so `temporal` is known by then.
    methods: tuple[Any, ...] = Field(default_factory=_default_methods)
    horizon: Annotated[int, Field(gt=0, le=100_000)] | None = None
    backtest: Backtest = Backtest()

    @property
    def has_default_methods(self) -> bool:
        return self.methods == _default_methods({"temporal": self.temporal})

    @model_validator(mode="before")
    @classmethod
    def _with_what_is_pinned(cls, values: Any) -> Any:
        """Pinning a model or method that is none of the defaults names it."""
        if not isinstance(values, Mapping) or "publish" not in values:
            return values
        pin = validated(SelectionSettings, {"publish": values["publish"]}).publish
        sides = {"models": (pin.model, DEFAULT_MODELS), "methods": (pin.method, _default_methods(values))}
        named = {key: [name] for key, (name, defaults) in sides.items() if name not in (None, BLEND, *defaults)}
        return {**named, **values}

    @field_validator("backtest", mode="before")
    @classmethod
    def _origins_alone(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | Backtest) else {"origins": value}
