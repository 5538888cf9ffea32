"""The settings that the base forecasts depend on."""

from typing import Any

from pydantic import BaseModel, field_validator

from hts_core.models.regressors import Rule
from hts_core.registry.catalogue import Choice, Named
from hts_core.registry.models import MODELS

DEFAULT_MODELS = ("ets", "arima", "theta", "robust_ets", "mstl")


class ModelSettings(BaseModel):
    models: tuple[Any, ...] = DEFAULT_MODELS
    regressors: Any = None
    regressor_aggregation: dict[str, Rule] = {}

    @property
    def has_default_models(self) -> bool:
        return self.models == DEFAULT_MODELS

    @property
    def model_choices(self) -> list[Choice]:
        return [MODELS.choose(model) for model in self.models]

    @field_validator("models", mode="before")
    @classmethod
    def _known_models(cls, value: Any) -> tuple[Named, ...]:
        return MODELS.distinct(value)
