"""What the caller asked for, and what has been decided so far."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from data_lake.errors import DataError
from data_lake.tables.layout import Layout


class NoTableError(DataError):
    """What was read is not the table asked for, so another sheet of the workbook may be."""


@dataclass(frozen=True)
class Reading:
    name: str
    layout: Layout
    keys: tuple[str, ...]
    measure: str
    notes: list[str] = field(default_factory=list)
    chosen: dict[str, object] = field(default_factory=dict)

    @property
    def is_history(self) -> bool:
        return self.measure == "value"

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)

    def choose(self, **settings: object) -> None:
        self.chosen.update(settings)

    def within(self, part: str) -> "Reading":
        """A reading of one sheet or member, whose notes and choices do not reach this one."""
        return replace(self, name=f"{self.name}, {part}", notes=[*self.notes], chosen={**self.chosen})


def quoted(text: str) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:61])
    return f'"{shown[:57]}..."' if len(shown) > 60 else f'"{shown}"'


def listed(texts: Iterable[str], most: int = 12) -> str:
    items = list(texts)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(quoted, items[:most])) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def as_list(setting: str | list[str] | None) -> list[str]:
    return [setting] if isinstance(setting, str) else list(setting or [])
