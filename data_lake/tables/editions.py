"""Several reports or editions of one period, of which only one may be counted."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from data_lake.tables.additivity import refusal
from data_lake.tables.cells import BLANK, Column, without_midnight
from data_lake.tables.date_forms import readings
from data_lake.tables.filters import keeping
from data_lake.tables.groups import count_groups, group_ids
from data_lake.tables.reading import Reading, answer, few, quoted
from data_lake.tables.words import plain, words_of

_HEADER = re.compile(
    r"\b(edition|vintage|release|revision|version|report(ed)?|publi(shed|cation)|as ?of|updated?|snapshot|realtime|"
    r"edicao|edicion|versao|ausgabe|stand|datenstand)\b"
)
# From the first estimate to the last.
_STAGES = (
    r"advance|flash",
    r"preliminar\w*|provis\w+|vorlaufig",
    r"revis(ed|ado|e)|revidiert",
    r"final|defini\w+|endgultig",
)


def names_edition(header: str) -> bool:
    return _HEADER.search(" ".join(words_of(header))) is not None


def may_hold_editions(column: Column) -> bool:
    if len(column.texts) < 2:
        return False
    return names_edition(column.name) or (len(column.texts) < 6 and all(map(_stage, column.texts.to_pylist())))


def check_editions(
    column: Column, keys: Sequence[Column], when: np.ndarray, values: np.ndarray, reading: Reading
) -> None:
    """Refuse a column whose labels give the same series and date again, with much the same number."""
    if column not in keys and reading.layout.duplicates in ("first", "last", "mean"):
        return
    # A second column may say the same, as the date of a release does beside its name.
    codes = [when, *(key.codes for key in keys if not may_hold_editions(key))]
    cells = count_groups(codes, len(when))
    reports = count_groups([*codes, column.codes], len(when))
    # A ledger's rows still repeat within a label, or each have a time stamp of their own.
    if reports == cells or reports < 0.98 * len(when) or len(column.texts) > max(2, len(when) / 2):
        return
    ids = group_ids(codes, len(when))
    found = pd.Series(values).groupby(ids).agg(["min", "max", "count"]).query("count > 1 and max != 0")
    # Wines have vintages and programs have versions, and their sales are not alike.
    is_alike = np.isclose(found["min"], found["max"], rtol=0.1).sum() > len(found) / 2
    labels = list(map(without_midnight, column.texts.to_pylist()))
    if not (is_alike or all(map(_stage, labels)) or ("report" in plain(column.name) and column not in keys)):
        return
    ranks = np.append(np.argsort(sorted(range(len(labels)), key=lambda code: _age(labels[code]))), BLANK)[column.codes]
    latest = ranks == ranks.max()
    problem = f"{quoted(column.name)} has several reports of one period, {few(labels)}"
    if len(np.unique(ids[latest])) < cells:
        steps = pd.Series(ranks).groupby(ids).diff().dropna()
        if (steps >= 0).all() or (steps <= 0).all():
            settings = reading.ignoring(column.name) | answer(duplicates="last" if steps.max() > 0 else "first")
            raise refusal(problem, settings, reading)
    raise refusal(problem, keeping({column.name: [labels[column.codes[latest.argmax()]]]}, reading), reading)


def _stage(label: str) -> int:
    return next((rank for rank, stage in enumerate(_STAGES, 1) if re.match(rf"({stage})\b", plain(label))), 0)


def _age(label: str) -> tuple[int, datetime, list[int]]:
    moment = next(iter(readings(label).values()), None)
    return _stage(label), moment.clock if moment else datetime.min, list(map(int, re.findall(r"[0-9]{1,18}", label)))
