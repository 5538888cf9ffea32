"""Reading users' tables."""

from collections.abc import Sequence

import pandas as pd
from pydantic import BaseModel, ConfigDict

from data_lake.table import RawFile, Table


class Layout(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    date: str = "date"
    value: str | None = None


def read_table(file: RawFile, layout: Layout, *, keys: Sequence[str] = (), measure: str = "value") -> Table:
    if file.name.endswith(".parquet"):
        frame = pd.read_parquet(file.path)
    else:
        frame = pd.read_csv(file.path, dtype="str", keep_default_na=False, na_values=[""])
    dates, numbers = frame.pop(layout.date), frame.pop(layout.value or measure)
    return Table(frame.assign(**{"date": pd.to_datetime(dates), measure: numbers.astype(float)}))
