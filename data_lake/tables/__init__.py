"""Reading users' tables as they are: CSV, Excel or Parquet, long or wide, in any usual locale."""

from data_lake.tables.layout import Layout
from data_lake.tables.read import read_table

__all__ = ["Layout", "read_table"]
