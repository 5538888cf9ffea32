"""A published forecast as files in a folder."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from data_lake.lake import Lake
from data_lake.storage import replacing


def export(lake: Lake, files: Mapping[str, str], folder: Path) -> None:
    write_table(lake.read_table(files["forecasts"]).to_pandas(), folder / "forecasts.csv")
    write_table(read_accuracy(lake, files["accuracy"]), folder / "accuracy.csv")
    write_table(lake.read_table(files["models"]).to_pandas(), folder / "models.csv")
    lake.copy_out(files["candidates"], folder / "candidates.parquet")
    lake.copy_out(files["report"], folder / "report.html")


def read_accuracy(lake: Lake, key: str) -> pd.DataFrame:
    return lake.read_table(key).to_pandas().astype({"step": "Int64"})


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Parquet if the name ends so, else CSV in UTF-8 with every digit."""
    with replacing(path) as stream:
        if path.suffix.lower() == ".parquet":
            table.to_parquet(stream, index=False)
        else:
            table.to_csv(stream, index=False, lineterminator="\n")
