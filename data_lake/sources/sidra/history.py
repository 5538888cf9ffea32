"""From SIDRA's answers to a history: one variable, one level, and the categories that add up."""

from collections.abc import Mapping

import pandas as pd

from data_lake.errors import DataError
from data_lake.sources.common.contents import numbers, slug
from data_lake.sources.common.publisher import BadSetting
from data_lake.sources.common.stacking import require_unique, stack
from data_lake.sources.sidra.catalogue import MONTHS_IN, Catalogue, period_dates
from data_lake.sources.sidra.selection import Frequency, Selection
from data_lake.sources.sidra.territories import LEVELS, distinct, territory_keys
from data_lake.table import Table

NO_VALUE = {"X": "suppressed", "..": "not applicable", "...": "not available"}


def to_history(answers: Mapping[str, Table], selection: Selection, catalogue: Catalogue | None) -> Table:
    # Which categories are totals can only be seen in all the answers together.
    frames = {name: table.frame for name, table in answers.items()}
    if len({frozenset(frame.columns) for frame in frames.values()}) > 1:
        raise DataError(f"{', '.join(frames)} do not all have the same classifications.")
    rows = pd.concat(frames, names=["file", "row"]).reset_index("file").reset_index(drop=True)
    notes: list[str] = []
    rows = _one_level(_one_variable(rows, selection), selection, notes)
    dimensions = [column.removeprefix("category:") for column in rows if column.startswith("category:")]
    if absent := [
        code for code in selection.classifications if not any(one.startswith(f"{code}:") for one in dimensions)
    ]:
        raise BadSetting(f"The values have no classification {absent[0]} with the categories asked for.")
    for dimension in dimensions:
        rows = _parts(rows, dimension, selection, catalogue, notes)
    frequency = _frequency(rows, selection, catalogue)
    columns = [
        *territory_keys(rows["level"].iloc[0], rows["territory"], rows["place"], selection.names),
        *_category_keys(rows, dimensions, selection),
        period_dates(rows["period"], frequency).rename("date"),
        _values(rows, notes),
    ]
    frame = pd.concat(columns, axis="columns")
    if frame.columns.has_duplicates:
        raise BadSetting(
            f"Two columns would be called {frame.columns[frame.columns.duplicated()][0]}. Set source.names."
        )
    if frequency and len(answers) > 1 and selection.path:
        _require_no_gap(frame["date"][selection.covers(frame["date"])], rows["file"], frequency)
    tables = {str(name): Table(part, tuple(notes)) for name, part in frame.groupby(rows["file"], sort=False)}
    for name, table in tables.items():
        require_unique(table.frame, name)
    return stack(tables)


def _only(rows: pd.DataFrame, column: str, wanted: list[str], setting: str) -> pd.DataFrame:
    present = list(rows[column].unique())
    if absent := [code for code in wanted if code not in present]:
        raise BadSetting(
            f"source.{setting} asks for {absent[0]}, but {rows['file'].iloc[0]} has {', '.join(present[:20])}."
        )
    return rows[rows[column].isin(wanted)]


def _one_variable(rows: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    if selection.variable:
        return _only(rows, "variable", [str(selection.variable)], "variable")
    if rows["variable"].nunique() > 1:
        raise BadSetting(f"Set source.variable to one of {', '.join(rows['variable'].unique())}.")
    return rows


def _one_level(rows: pd.DataFrame, selection: Selection, notes: list[str]) -> pd.DataFrame:
    levels = list(rows["level"].unique())
    if not selection.level and len(levels) > 1 and not set(levels) <= set(LEVELS):
        raise BadSetting(f"Set source.level to one of {', '.join(levels)}.")
    level = selection.level or next((one for one in reversed(LEVELS) if one in levels), levels[0])
    rows = _only(rows, "level", [level], "level")
    if others := [one for one in levels if one != level]:
        notes.append(f"Only the territorial level {level} was read, and {', '.join(others)} left out.")
    if selection.territories:
        return _only(rows, "territory", list(map(str, selection.territories)), "territories")
    return rows


def _parts(
    rows: pd.DataFrame, dimension: str, selection: Selection, catalogue: Catalogue | None, notes: list[str]
) -> pd.DataFrame:
    """The categories asked for, without those that contain others among them."""
    code, column = int(dimension.partition(":")[0]), f"category:{dimension}"
    if wanted := selection.classifications.get(code):
        rows = _only(rows, column, list(map(str, wanted)), "classifications")
    labels = dict(zip(rows[column], rows[f"label:{dimension}"], strict=True))
    totals = {category for category, label in labels.items() if slug(label) == "total" and len(labels) > 1}
    parents = {str(part): str(whole) for part, whole in (catalogue.parents.get(code, {}) if catalogue else {}).items()}
    for category in labels:
        seen = {category}
        while (category := parents.get(category, category)) not in seen:
            seen.add(category)
            totals.add(category)
    if left_out := [label for category, label in labels.items() if category in totals]:
        notes.append(f"Categories that contain others were left out: {'; '.join(left_out)}.")
    return rows[~rows[column].isin(totals)]


def _category_keys(rows: pd.DataFrame, dimensions: list[str], selection: Selection) -> list[pd.Series]:
    keys = []
    for dimension in dimensions:
        code, _, title = dimension.partition(":")
        categories, name = rows[f"category:{dimension}"], selection.names.get(f"c{code}")
        if name or categories.nunique() > 1:
            keys.append(distinct(rows[f"label:{dimension}"], categories).rename(name or title))
    return keys


def _frequency(rows: pd.DataFrame, selection: Selection, catalogue: Catalogue | None) -> Frequency | None:
    stated = (catalogue.frequency if catalogue else None) or next(iter(rows["frequency"].dropna()), None)
    if stated and selection.frequency and stated != selection.frequency:
        raise BadSetting(f"source.frequency is {selection.frequency}, but the table is {stated}.")
    if not (stated or selection.frequency) and rows["period"].str[4:].gt("04").any():
        return "monthly"
    return stated or selection.frequency


def _values(rows: pd.DataFrame, notes: list[str]) -> pd.Series:
    text = rows["value"].str.strip()
    for mark, meaning in NO_VALUE.items():
        if count := text.eq(mark).sum():
            notes.append(f'{count:,} value(s) marked "{mark}" ({meaning}) are missing.')
    where = ", ".join(rows["file"].unique()[:3])
    return numbers(text.mask(text.isin(list(NO_VALUE))).replace("-", "0"), where).rename("value")


def _require_no_gap(dates: pd.Series, files: pd.Series, frequency: Frequency) -> None:
    """A survey may skip periods, but a gap that falls between two files is a file that is missing."""
    spans = dates.groupby(files).agg(["min", "max"]).sort_values("min")
    due = spans["max"].cummax().shift() + pd.DateOffset(months=MONTHS_IN[frequency])
    if len(late := spans.index[spans["min"] > due]):
        raise DataError(f"No file has the periods from {due[late[0]]:%Y-%m} up to those of {late[0]}.")
