"""CSV in UTF-8, with every digit, and with labels exactly as they came."""

import csv
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from data_lake.storage import replacing
from hts_core.errors import counted, some

_FORMULA = r"\s*[=+@-]\s*\S"
_NUMBER = r"\s*[+-]\d*[.,]?\d+\s*"
_LABELS_SHOWN = 3


def write_csv(table: pd.DataFrame, path: Path) -> None:
    # Before Python 3.13 a carriage return goes unquoted, and would split its row.
    quoting = csv.QUOTE_NONNUMERIC if _texts(table).str.contains("\r").any() else csv.QUOTE_MINIMAL
    with replacing(path) as stream:
        table.to_csv(stream, index=False, lineterminator="\n", quoting=quoting)


def write_large_csv(table: pa.Table, path: Path) -> None:
    """For millions of numbers and no dates: Arrow is several times quicker than pandas, and quotes all text."""
    with replacing(path) as stream:
        pyarrow.csv.write_csv(table, stream)


def formula_notes(table: pd.DataFrame) -> list[str]:
    """A CSV file cannot mark a cell as text, and a prefix would change the label for every program that reads it."""
    texts = _texts(table)
    risky = texts[texts.str.match(_FORMULA) & ~texts.str.fullmatch(_NUMBER)]
    if risky.empty:
        return []
    shown = some([f'"{text[:40]}"' for text in risky[:_LABELS_SHOWN]], len(risky))
    mistake = counted(len(risky), "label for a formula", "labels for formulas")
    return [f"A spreadsheet that opens the CSV files may take {mistake}: {shown}. --format xlsx keeps labels text."]


def _texts(table: pd.DataFrame) -> pd.Index:
    """The distinct headings and labels."""
    labels = (pd.Index(table[name].dropna().unique(), dtype="str") for name in table if table[name].dtype == "str")
    return pd.Index(table.columns, dtype="str").append(list(labels)).unique()
