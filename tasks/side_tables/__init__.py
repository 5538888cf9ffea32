"""Tables that a spec names beside its source, kept in the lake so that a run can be repeated.

Each module here is named after its setting, and has `read(file, options, keys) -> DataFrame`. In a spec
that setting is a path, or a section with `path` and the reader's `options`. The ingest stage turns it into
`{"stored": KEY}`, which makes it part of stage records by content, and `loaded` turns that into the frame
that `hts_core` takes. Any other value is left as it is.
"""

import pkgutil
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, TypeVar

import pandas as pd
from pydantic import BaseModel

from data_lake.errors import LakeError
from data_lake.lake import Lake, file_digest
from data_lake.sources.common.located import local_files
from data_lake.table import RawFile
from hts_core.errors import InputError

SIDE_TABLES = tuple(module.name for module in pkgutil.iter_modules(__path__))


def file_settings(value: Any) -> dict[str, Any] | None:
    """A side table's settings with `path` among them, or None if the value names no file."""
    settings = {"path": value} if isinstance(value, str) else value
    return dict(settings) if isinstance(settings, Mapping) and "path" in settings else None


def read_side_table(name: str, settings: Mapping[str, Any], keys: Sequence[str]) -> tuple[RawFile, pd.DataFrame]:
    options = dict(settings)
    file, *others = local_files(str(options.pop("path")))
    if others:
        raise InputError(f"{name} must name one file, and names {1 + len(others)}.")
    return file, import_module(f"{__name__}.{name}").read(file, options, keys)


def store_all(lake: Lake, spec: BaseModel, keys: Sequence[str]) -> dict[str, str]:
    """Read and store each side table of a spec. Returns their keys in the lake, by setting."""
    stored = {}
    for name in SIDE_TABLES:
        if options := file_settings(getattr(spec, name)):
            file, table = read_side_table(name, options, keys)
            lake.save_file("raw", file.path, file_digest(file.path))
            stored[name] = lake.save_table("tables", table)
    return stored


AnySettings = TypeVar("AnySettings", bound=BaseModel)


def loaded(lake: Lake, settings: AnySettings) -> AnySettings:
    frames = {}
    for name in SIDE_TABLES:
        if isinstance(value := getattr(settings, name, None), Mapping) and "stored" in value:
            if not lake.is_intact(value["stored"]):
                raise LakeError(f"The stored {name} table is missing or damaged. Rerun with --from ingest.")
            frames[name] = lake.read_table(value["stored"]).to_pandas()
    return settings.model_copy(update=frames)
