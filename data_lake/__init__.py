"""Sources, the reading of tables, and the Parquet lake."""
