"""The stages of a run, as plain functions. Each loads, calls `hts_core` or `data_lake`, and saves."""
