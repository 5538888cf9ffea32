"""`covariance`: keys and `variance`, or keys, `other_<key>` and `covariance`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from data_lake.table import RawFile
from data_lake.tables import Layout
from data_lake.tables.plain import read_plain
from hts_core.frames.nodes import OTHER
from hts_core.validation import validated


def read(file: RawFile, options: Mapping[str, Any], keys: Sequence[str]) -> pd.DataFrame:
    layout, measures = validated(Layout, options, "covariance."), ["variance", "covariance"]
    names = [*keys, *(OTHER + key for key in keys), *measures]
    return read_plain(file, layout, "covariance", names, lambda _: measures)
