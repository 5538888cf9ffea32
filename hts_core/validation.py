"""Settings checked by pydantic, with its findings turned into one plain message."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from hts_core.errors import InputError, did_you_mean, suggest

Validated = TypeVar("Validated", bound=BaseModel)


def validated(section: type[Validated], values: Mapping[str, Any], prefix: str = "") -> Validated:
    """Build settings or raise `InputError`. `prefix` is the section's key and a dot."""
    try:
        return section.model_validate(values)
    except ValidationError as errors:
        # A misspelt key also makes the right one missing, and is the better thing to report.
        error = min(errors.errors(), key=lambda error: error["type"] != "extra_forbidden")
        hint = nearest_value(errors, error["input"])
    owner, path = _owner(section, error["loc"])
    key = prefix + ".".join(path)
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        raise cause from None
    if error["type"] == "extra_forbidden":
        advice = suggest(path[-1], owner.model_fields)
        if f"{path[-1]}s" not in owner.model_fields and (homes := list(_homes(section, path[-1], prefix))):
            advice = "Did you mean " + " or ".join(f'"{home}"' for home in homes) + "?"
        raise InputError(f'There is no setting "{key}". {advice}')
    if error["type"] == "missing":
        raise InputError(f'The setting "{key}" is needed.')
    reason = error["msg"].removeprefix("Value error, ").rstrip(".")
    raise InputError(f"{key}: {reason}; got {error['input']!r}.{hint}" if path else f"{reason}.")


def nearest_value(errors: ValidationError, given: Any) -> str:
    """Ask whether `given` is a slip for a word that would have passed.

    A validator that takes words names them in its error's context, as `known`.
    """
    known: list[str] = []
    for error in errors.errors():
        context = error.get("ctx", {})
        if isinstance(error["input"], str) and error["input"] == given:
            known += context.get("known", ())
            known += re.findall(r"'(.*?)'", context["expected"]) if error["type"] == "literal_error" else ()
            known += ("true", "false") if error["type"] == "bool_parsing" else ()
    return did_you_mean(given, known) if known else ""


def _homes(section: type[BaseModel], key: str, prefix: str) -> Iterator[str]:
    """Where a key belongs that was spelt right but indented wrong."""
    if key in section.model_fields:
        yield prefix + key
    for name in section.model_fields:
        if inner := _subsection(section, name):
            yield from _homes(inner, key, f"{prefix}{name}.")


def _subsection(section: type[BaseModel], key: str) -> type[BaseModel] | None:
    annotation = section.model_fields[key].annotation if key in section.model_fields else None
    kinds = (annotation, *get_args(annotation))
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)), None)


def _owner(section: type[BaseModel], location: tuple[int | str, ...]) -> tuple[type[BaseModel], list[str]]:
    """The section that an error's location ends in, and the keys that lead there, without pydantic's own."""
    if not location:
        return section, []
    key = str(location[0])
    if len(location) > 1 and (inner := _subsection(section, key)):
        owner, path = _owner(inner, location[1:])
        return owner, [key, *path]
    return section, [key]
