"""The settings of a forecast: keys of a pipeline's spec, and arguments of `hts_core.forecast`."""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, Field, ValidationError, field_validator

from hts_core.choices import Catalogue, Choice
from hts_core.errors import InputError, suggest
from hts_core.evaluation.backtest import Backtest
from hts_core.history import HistoryRules
from hts_core.models import MODELS
from hts_core.reconciliation import METHODS

Section = TypeVar("Section", bound=BaseModel)


class Settings(HistoryRules):
    horizon: Annotated[int, Field(gt=0, le=100_000)] | None = None
    models: tuple[Any, ...] = ("ets",)
    methods: tuple[Any, ...] = ("mint_shrink",)
    backtest: Backtest = Backtest()
    nonnegative: bool | None = None

    @property
    def model_choices(self) -> list[Choice]:
        return [MODELS.choose(model) for model in self.models]

    @property
    def method_choices(self) -> list[Choice]:
        return [METHODS.choose(method) for method in self.methods]

    @field_validator("models", mode="before")
    @classmethod
    def _known_models(cls, value: Any) -> tuple[Any, ...]:
        return _distinct(MODELS, value)

    @field_validator("methods", mode="before")
    @classmethod
    def _known_methods(cls, value: Any) -> tuple[Any, ...]:
        return _distinct(METHODS, value)

    @field_validator("backtest", mode="before")
    @classmethod
    def _origins_alone(cls, value: Any) -> Any:
        return value if isinstance(value, Mapping | Backtest) else {"origins": value}


def _distinct(catalogue: Catalogue, value: Any) -> tuple[Any, ...]:
    listed = (
        value.split(",") if isinstance(value, str) else value if isinstance(value, list | tuple) else [value]
    )
    choices = {choice.label: choice for choice in map(catalogue.choose, listed)}
    if not choices:
        raise InputError(f"Name at least one {catalogue.kind}.")
    return tuple({c.name: dict(c.options)} if c.options else c.name for c in choices.values())


def validated(section: type[Section], values: Mapping[str, Any], prefix: str = "") -> Section:
    """Build settings, turning the first fault into one plain message. `prefix` is the section's key and a dot."""
    try:
        return section.model_validate(values)
    except ValidationError as errors:
        # A misspelt key also makes the right one missing, and is the better thing to report.
        error = min(errors.errors(), key=lambda error: error["type"] != "extra_forbidden")
    owner, path = _owner(section, error["loc"])
    key = prefix + ".".join(path)
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        raise cause from None
    if error["type"] == "extra_forbidden":
        raise InputError(f'There is no setting "{key}". {suggest(path[-1], owner.model_fields)}')
    if error["type"] == "missing":
        raise InputError(f'The setting "{key}" is needed.')
    reason = error["msg"].removeprefix("Value error, ").rstrip(".")
    raise InputError(f"{key}: {reason}; got {error['input']!r}." if path else f"{reason}.")


def _owner(section: type[BaseModel], location: tuple[int | str, ...]) -> tuple[type[BaseModel], list[str]]:
    """The section that an error's location ends in, and the keys that lead there, without pydantic's own."""
    if not location:
        return section, []
    key = str(location[0])
    annotation = section.model_fields[key].annotation if key in section.model_fields else None
    for kind in (annotation, *get_args(annotation)):
        if len(location) > 1 and isinstance(kind, type) and issubclass(kind, BaseModel):
            owner, path = _owner(kind, location[1:])
            return owner, [key, *path]
    return section, [key]
