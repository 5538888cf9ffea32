"""The settings that decide which candidate is published."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, field_validator

from hts_core.errors import InputError, suggest
from hts_core.evaluation.metrics import METRICS

BLEND = "blend"


class Publish(BaseModel):
    """`model` and `method` pin the choice, or a half of it. Levels that `weights` leaves out count for nothing."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    model: str | None = None
    method: str | None = None
    metric: str = "rmse"
    weights: dict[str, Annotated[float, Field(ge=0, allow_inf_nan=False)]] | None = None
    blend: bool | None = None

    @field_validator("metric")
    @classmethod
    def _known_metric(cls, metric: str) -> str:
        if metric.lower() not in METRICS:
            raise InputError(f'publish.metric: there is no metric "{metric}". {suggest(metric, METRICS)}')
        return metric.lower()

    @field_validator("weights")
    @classmethod
    def _some_weight(cls, weights: dict[str, float] | None) -> dict[str, float] | None:
        if weights is not None and not any(weights.values()):
            raise ValueError("expected a weight above zero for at least one level")
        return weights


class SelectionSettings(BaseModel):
    publish: Publish = Publish()

    @field_validator("publish", mode="before")
    @classmethod
    def _pinned_in_a_word(cls, value: Any) -> Any:
        """`ets + ols`, as tables and MLflow name a candidate."""
        if isinstance(value, Mapping | Publish):
            return value
        if value in (None, "auto"):
            return {}
        model, plus, method = str(value).rpartition(" + " if " + " in str(value) else "+")
        if not plus:
            raise ValueError("expected MODEL+METHOD, such as ets+mint_shrink, or keys such as model and metric")
        return {"model": model.strip() or None, "method": method.strip() or None}
