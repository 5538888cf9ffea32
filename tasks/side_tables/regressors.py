"""The table of regressors: a date, any of the structure's keys, and a column of numbers for each regressor."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from data_lake.errors import DataError
from data_lake.table import RawFile
from data_lake.tables import Layout
from data_lake.tables.measures import read_measures
from hts_core.validation import validated


def read(file: RawFile, options: Mapping[str, Any], keys: Sequence[str]) -> pd.DataFrame:
    """`options` are those of a file source."""
    try:
        return read_measures(file, validated(Layout, options, "regressors."), keys)
    except DataError as error:
        raise DataError(re.sub(r"\bsource\.(?=[a-z_]{4})", "regressors.", str(error))) from None
