"""`bounds`: keys, `lower` or `upper`, and perhaps `date`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from data_lake.table import RawFile
from data_lake.tables import Layout
from data_lake.tables.plain import read_plain
from hts_core.validation import validated


def read(file: RawFile, options: Mapping[str, Any], keys: Sequence[str]) -> pd.DataFrame:
    layout, limits = validated(Layout, options, "bounds."), ["lower", "upper"]
    return read_plain(file, layout, "bounds", [*keys, "date", *limits], lambda _: limits, dash_is_zero=False)
