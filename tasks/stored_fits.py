"""Fits as tables in the lake, and back."""

from collections.abc import Sequence

import pyarrow as pa

from data_lake.lake import Lake
from hts_core.models.fitting import Fits
from tasks.stage_records import RESULTS
from tasks.stored import as_lists, as_matrix

_MATRICES = ("forecasts", "residuals", "variances", "cycle_errors")


def save_fits(lake: Lake, fits: Fits) -> str:
    table = pa.Table.from_pandas(fits.models, preserve_index=False).replace_schema_metadata()
    for name in _MATRICES:
        if (matrix := getattr(fits, name)) is not None:
            table = table.append_column(name, as_lists(matrix))
    return lake.save_table(RESULTS, table)


def load_fits(lake: Lake, files: Sequence[str]) -> Fits:
    table = lake.read_table(*files)
    matrices = {name: as_matrix(table[name]) for name in _MATRICES if name in table.column_names}
    models = table.drop_columns(list(matrices)).to_pandas()
    texts = models.columns.drop("ljung_box_p", errors="ignore")
    return Fits(models=models.astype(dict.fromkeys(texts, "str")), **matrices)
