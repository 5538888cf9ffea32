"""Models by name: ours and users' own, with the options that any of them takes."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PositiveInt
from pydantic_core import PydanticCustomError

from hts_core.choices import Catalogue, Choice, Named
from hts_core.errors import InputError
from hts_core.models import own

DEFAULT_MEMBERS = ("ets", "arima", "theta")
_WITH_REGRESSORS = ("arima", "regression")


class Models(Catalogue):
    def choose(self, named: Named, /, **more_options: Any) -> Choice:
        choice = super().choose(named, **more_options)
        if own.is_own(choice.name):
            own.check_options(choice.name, _own_options(choice))
        if choice.options.get("transform") is not None and needs_parts(at_level(choice, None)):
            raise InputError(f"{choice.name}: parts add up only in the data's units, so they rule out a transform.")
        return choice

    def bind(self, choice: Choice) -> Callable[..., Any]:
        """The model's function with its own options. `series.py` sees to the common ones."""
        return partial(self._function(choice.name), **_own_options(choice))

    def _function(self, name: str) -> Callable[..., Any]:
        return own.model_function(name) if own.is_own(name) else super()._function(name)

    def _options(self, name: str) -> Mapping[str, Any]:
        return {**(own.options(name) if own.is_own(name) else super()._options(name)), **_COMMON}

    def _checked(self, name: str, option: str, value: Any) -> Any:
        if own.is_own(name) and option not in _COMMON and own.takes_any_option(name):
            return value
        return super()._checked(name, option, value)


def as_choice(named: Named) -> Choice:
    """A model inside another's options, which were checked with that one."""
    return Choice(named) if isinstance(named, str) else Choice(*next(iter(named.items())))


def at_level(choice: Choice, level: str | None) -> Choice:
    """The model for the nodes of one level."""
    options = dict(choice.options)
    levels = options.pop("levels", {})
    return as_choice(levels[level]) if level in levels else Choice(choice.name, options)


def within(choice: Choice) -> Iterator[Choice]:
    """A model, and all that it hands series to."""
    yield choice
    members = choice.options.get("models", DEFAULT_MEMBERS) if choice.name == "ensemble" else ()
    for named in (*members, *choice.options.get("levels", {}).values(), *choice.options.get("spans", {}).values()):
        yield from within(as_choice(named))


def needs_parts(choice: Choice) -> bool:
    return any(model.name == "regression" and model.options.get("parts") for model in within(choice))


def takes_regressors(choice: Choice) -> bool:
    return any(
        (model.name in _WITH_REGRESSORS or own.is_own(model.name)) and model.options.get("using") != ()
        for model in within(choice)
    )


def _own_options(choice: Choice) -> dict[str, Any]:
    return {key: value for key, value in choice.options.items() if key not in _COMMON}


def _inner_model(named: Any) -> Named:
    from hts_core.models import MODELS

    choice = MODELS.choose(named)
    for option in choice.options.keys() & {"levels", "spans"}:
        raise ValueError(f"only the outermost model takes {option}")
    return choice.named


def _transform(value: Any) -> str | float | None:
    if value not in ("log", "box_cox", None) and not (type(value) in (int, float) and 0 <= value <= 2):
        raise PydanticCustomError(
            "unknown_word", "expected log, box_cox, or a Box-Cox power from 0 to 2", {"known": ("log", "box_cox")}
        )
    return value


InnerModel = Annotated[Any, AfterValidator(_inner_model)]
_COMMON = {
    "season": PositiveInt,
    "transform": Annotated[Any, AfterValidator(_transform)],
    "using": tuple[str, ...],
    "levels": dict[str, InnerModel],
    "spans": dict[Annotated[int, Field(gt=1)], InnerModel],
}
