"""`aggregation`: a row per aggregate and a column per series, or the columns `aggregate`, `part` and `weight`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from data_lake.table import RawFile
from data_lake.tables import Layout
from data_lake.tables.plain import read_plain
from hts_core.frames.aggregation import LONG_COLUMNS
from hts_core.structure.aggregation import AGGREGATE
from hts_core.validation import validated


def read(file: RawFile, options: Mapping[str, Any], keys: Sequence[str]) -> pd.DataFrame:
    return read_plain(file, validated(Layout, options, "aggregation."), "aggregation", LONG_COLUMNS, _weights)


def _weights(columns: list[str]) -> list[str]:
    if set(columns) == set(LONG_COLUMNS):
        return ["weight"]
    return [name for name in columns if name != AGGREGATE] if AGGREGATE in columns else columns[1:]
