"""source.filter: which rows, series, sheets and blocks to read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from data_lake.errors import DataError, nearest
from data_lake.tables.cells import BLANK, BLANK_LABEL, Column, without_midnight
from data_lake.tables.layout import Filter, Rule
from data_lake.tables.reading import Reading, answer, listed, quoted
from data_lake.tables.words import fold


class UnmatchedError(DataError):
    """The filter of `column` has a `label` that this file lacks, though another file of the source may have it."""

    column: str
    label: str


def selected(columns: Sequence[Column], reading: Reading) -> np.ndarray:
    """Which rows pass those conditions that name one of `columns` and have not been applied yet."""
    kept = np.ones(len(columns[0]), dtype=bool)
    for name, rule in reading.layout.filter.items():
        named = [column for column in columns if fold(column.name) == fold(name)]
        if named and name not in reading.filtered:
            reading.filtered.add(name)
            kept &= _passes(named[0].as_labels(), name, rule, reading)
    return kept


def require_applied(names: Sequence[str], reading: Reading) -> None:
    """Refuse a condition on anything but `names`, which are all that can be filtered."""
    rules = reading.layout.filter
    if name := next((name for name in rules if name not in reading.filtered), None):
        near = nearest(name, names)
        raise DataError(
            f"{reading.name} has no column {quoted(name)} (source.filter). There are {listed(dict.fromkeys(names))}."
            + (f" The nearest is {quoted(near)}." if near else ""),
            answer=answer(filter={near if key == name else key: rule for key, rule in rules.items()}) if near else None,
        )


def nothing_left(reading: Reading) -> DataError:
    return DataError(f"{reading.name}: no number passes all the conditions of source.filter together. Loosen one.")


def keeping(labels: dict[str, list[str]], reading: Reading) -> dict[str, Any]:
    """The answer that narrows the filter to these labels of these columns."""
    others = {name: rule for name, rule in reading.layout.filter.items() if fold(name) not in map(fold, labels)}
    return answer(filter=others | labels)


def dropping(name: str, labels: list[str], reading: Reading) -> dict[str, Any]:
    """The answer that drops these labels as well."""
    rules = reading.layout.filter
    name = next((key for key in rules if fold(key) == fold(name)), name)
    rule = rules.get(name, {"not": []})
    if isinstance(rule, dict):
        return answer(filter=rules | {name: {"not": [*rule["not"], *labels]}})
    return answer(filter=rules | {name: [label for label in rule if fold(label) not in map(fold, labels)]})


def without_label(rules: Filter, name: str, label: str) -> Filter | None:
    """The filter for a file that lacks one of its labels, or None if it would keep nothing."""
    rule = rules[name]
    if isinstance(rule, dict):
        return rules | {name: {"not": [other for other in rule["not"] if other != label]}}
    return rules | {name: kept} if (kept := [other for other in rule if other != label]) else None


def _passes(column: Column, name: str, rule: Rule, reading: Reading) -> np.ndarray:
    texts = [*map(without_midnight, column.texts.to_pylist()), *[""] * bool((column.codes == BLANK).any())]
    codes = {text: [code] for code, text in enumerate(texts)}
    folded: dict[str, list[int]] = {}
    for code, text in enumerate(texts):
        folded.setdefault(fold(text), []).append(code)
    folded.setdefault("", folded.get(BLANK_LABEL, []))
    labels = rule["not"] if isinstance(rule, dict) else rule
    is_named = np.zeros(len(column.texts) + 1, dtype=bool)
    for label in labels:
        if not (found := codes.get(label) or folded.get(fold(without_midnight(label)))):
            near = nearest(label, texts[:20_000])
            meant = [near or "" if other == label else other for other in labels]
            corrected = reading.layout.filter | {name: {"not": meant} if isinstance(rule, dict) else meant}
            error = UnmatchedError(
                f"{reading.name}: {quoted(column.name)} has no value {quoted(label)} (source.filter). "
                f"Its values are {listed(texts)}." + (f" The nearest is {quoted(near)}." if near else ""),
                answer=answer(filter=corrected) if near else None,
            )
            error.column, error.label = name, label
            raise error
        is_named[found] = True
    return is_named[column.codes] != isinstance(rule, dict)
