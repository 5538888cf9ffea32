"""Ids that pack several labels, such as Hill/Oak, cut into a key for each."""

import re
from dataclasses import replace

from data_lake.errors import DataError
from data_lake.tables.cells import Column
from data_lake.tables.reading import as_setting, few, quoted
from data_lake.tables.roles import Pool
from data_lake.tables.words import is_total, names_series_id

_PATH_JOINERS = ("|", "/", ">")
_JOINERS = (*_PATH_JOINERS, ";", ",", " - ", "_", ":", ".", "-", " ")


def split_packed(pool: Pool) -> None:
    """Put the parts of each packed column among the keys, in its place."""
    reading = pool.reading
    if given := reading.layout.split:
        for name, names in ({given: []} if isinstance(given, str) else given).items():
            column = pool.claim(name, "source.split").as_labels()
            labels = column.texts.to_pylist()
            joiner = _joiner(labels, _JOINERS, len(names))
            if joiner is None:
                parts = f"{len(names)} parts" if names else "parts"
                raise DataError(
                    f"{reading.name}: labels of {quoted(column.name)} such as {few(labels[:3])} do not split into "
                    f"{parts} at any one of {as_setting(_JOINERS)}. Check source.split."
                )
            _split(column, joiner, names, pool)
    elif reading.is_summed:
        varied = [column for column in pool.of_kind("text") if len(set(column.sample())) > 1]
        for column in pool.of_kind("text"):
            if found := _packed_header(column) or _packed_labels(column, varied == [column], pool):
                _split(column.as_labels(), *found, pool)


def _packed_header(column: Column) -> tuple[str, list[str]] | None:
    """A header that names the parts, as Eurostat's "freq,unit,geo\\TIME_PERIOD" does."""
    for joiner in ",|/;":
        names = column.name.partition("\\")[0].split(joiner)
        is_list = len(names) > 1 and all(re.fullmatch(r"\w+", name) for name in names)
        if is_list and all(text.count(joiner) == len(names) - 1 for text in column.sample()):
            return joiner, names
    return None


def _packed_labels(column: Column, is_only: bool, pool: Pool) -> tuple[str, list[str]] | None:
    """Paths under a header such as unique_id, or beside their own beginnings, or that the structure asks for."""
    layout = pool.reading.layout
    is_id = names_series_id(column.name)
    is_asked = len(pool.missing_keys) > 1 and (is_id or is_only) and not (layout.series_key or layout.parent)
    joiners = [mark for mark in (_JOINERS if is_asked else _PATH_JOINERS) if mark in "".join(column.sample())]
    if not joiners or not (is_id or is_only):
        return None
    labels = column.as_labels().texts.to_pylist()
    if (joiner := _joiner(labels, joiners, len(pool.missing_keys) if is_asked else 0)) is None:
        return None
    paths = [_path(label, joiner) for label in labels if not is_total(label) or joiner in label]
    beginnings = {path[:depth] for path in paths for depth in range(1, len(path))}
    depth = max(map(len, paths), default=0)
    # Short ids must be sums of longer ones, or else the mark is merely part of some labels.
    if not all(all(path) and (len(path) > 1 or path in beginnings) for path in paths):
        return None
    if is_asked:
        return (joiner, []) if all(len(path) == depth or path in beginnings for path in paths) else None
    is_shared = len({path[0] for path in paths}) < len(paths)
    return (joiner, []) if (is_id and is_only and is_shared) or not beginnings.isdisjoint(paths) else None


def _path(label: str, joiner: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in label.split(joiner))


def _joiner(labels: list[str], joiners: tuple[str, ...] | list[str], count: int) -> str | None:
    """The first mark that cuts the longest label into `count` parts, or into several if that is 0."""
    depths = ((mark, max((label.count(mark) for label in labels), default=0) + 1) for mark in joiners)
    return next((mark for mark, depth in depths if 1 < depth <= 20 and count in (0, depth)), None)


def _split(column: Column, joiner: str, names: list[str], pool: Pool) -> None:
    paths = [_path(label, joiner) for label in column.texts.to_pylist()]
    depth = max(map(len, paths))
    names = names or level_names(column.name, depth, pool.missing_keys)
    if len(names) != depth:
        raise DataError(
            f"{column.locate(column.first_row(list(map(len, paths)).index(depth)))}: expected {len(names)} labels "
            f"joined by {quoted(joiner)}, as in the header, and found {depth}. Correct the cell."
        )
    pool.remove(column)
    has_blanks = bool((column.codes < 0).any())
    for index, name in enumerate(names):
        part = column.relabelled(path[index] if index < len(path) else "" for path in paths)
        pool.add_key(replace(part, name=name, headers=(name,), is_level=not has_blanks))
    pool.reading.note(f"Split {quoted(column.name)} at {quoted(joiner)} into {few(names)}.")


def level_names(name: str, depth: int, missing_keys: list[str]) -> list[str]:
    """The structure's own names for the levels that come of a column, or else the column's name with numbers."""
    numbered = [f"{name}_{level}" for level in range(1, depth + 1)]
    return missing_keys[:] if len(missing_keys) == depth and set(numbered).isdisjoint(missing_keys) else numbered
