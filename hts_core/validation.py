"""Settings checked by pydantic, with its findings turned into one plain message."""

from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from hts_core.errors import InputError, suggest

Section = TypeVar("Section", bound=BaseModel)


def validated(section: type[Section], values: Mapping[str, Any], prefix: str = "") -> Section:
    """Build settings or raise `InputError`. `prefix` is the section's key and a dot."""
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
