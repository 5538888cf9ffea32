"""`fixed`: keys, `value`, and perhaps `date`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from data_lake.table import RawFile
from data_lake.tables import Layout
from data_lake.tables.plain import read_plain
from hts_core.validation import validated


def read(file: RawFile, options: Mapping[str, Any], keys: Sequence[str]) -> pd.DataFrame:
    layout = validated(Layout, options, "fixed.")
    value = layout.value or "value"
    table = read_plain(file, layout, "fixed", [*keys, "date", value], lambda _: [value], dash_is_zero=False)
    return table.rename(columns={value: "value"})
