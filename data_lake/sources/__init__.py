"""The table of sources. A new one is a module with a `Source` subclass, and a line here."""

from importlib import import_module

from data_lake.sources.base import Source

SOURCES = {
    "example": "example:Example",
    "file": "file:File",
}


def source_class(name: str) -> type[Source]:
    module, _, attribute = SOURCES[name].partition(":")
    return getattr(import_module(f"{__name__}.{module}"), attribute)
