"""Fits as tables in the lake, and back."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pyarrow as pa

from data_lake.lake import Lake
from hts_core.arrays import Matrix
from hts_core.models.fitting import Fits
from tasks.stage_records import RESULTS
from tasks.stored import as_lists, as_matrix

_MATRICES = ("forecasts", "residuals", "variances", "cycle_errors")
# In place of the residuals: the file that has them, and how many of its periods they are.
_LENDER, _PERIODS = "residuals_in", "periods"


def save_fits(lake: Lake, at_origins: Iterable[Fits]) -> list[str]:
    """A file for each. A fit that is moved on mostly extends its residuals, which only the last file then holds."""
    keys: list[str] = []
    waiting: list[Fits] = []

    def flush() -> None:
        *earlier, last = waiting
        lender = _save(lake, last)
        keys.extend([*(_save(lake, fits, lender) for fits in earlier), lender])
        waiting.clear()

    for fits in at_origins:
        if waiting:
            before = waiting[-1].residuals
            if np.array_equal(fits.residuals[:, : before.shape[1]], before, equal_nan=True):
                # Only the shape is needed from here on, and hundreds of origins would fill the memory.
                waiting[-1] = replace(waiting[-1], residuals=np.broadcast_to(np.nan, before.shape))
            else:
                flush()
        waiting.append(fits)
    flush()
    return keys


def load_fits(lake: Lake, files: Sequence[str]) -> Fits:
    table = pa.concat_tables([_whole(lake, key) for key in files])
    matrices = {name: as_matrix(table[name]) for name in _MATRICES if name in table.column_names}
    models = table.drop_columns(list(matrices)).to_pandas()
    texts = models.columns.drop("ljung_box_p", errors="ignore")
    return Fits(models=models.astype(dict.fromkeys(texts, "str")), **matrices)


def _save(lake: Lake, fits: Fits, lender: str | None = None) -> str:
    table = pa.Table.from_pandas(fits.models, preserve_index=False).replace_schema_metadata()
    for name in _MATRICES:
        if name == "residuals" and lender:
            table = table.append_column(_LENDER, pa.repeat(lender, len(table)))
            table = table.append_column(_PERIODS, pa.repeat(fits.residuals.shape[1], len(table)))
        elif (matrix := getattr(fits, name)) is not None:
            table = table.append_column(name, as_lists(matrix))
    return lake.save_table(RESULTS, table)


def _whole(lake: Lake, key: str) -> pa.Table:
    table = lake.read_table(key)
    if _LENDER not in table.column_names:
        return table
    residuals = _lent(lake.location, table[_LENDER][0].as_py())[:, : table[_PERIODS][0].as_py()]
    restored = table.set_column(table.column_names.index(_LENDER), "residuals", as_lists(residuals))
    return restored.drop_columns([_PERIODS])


@lru_cache(maxsize=16)
def _lent(location: str, key: str) -> Matrix:
    return as_matrix(Lake(location).read_table(key)["residuals"])
