"""What was fitted to each node, for the user to read."""

import pandas as pd

from hts_core.choices import Choice
from hts_core.history import History
from hts_core.structure.labels import describe_some
from hts_core.tables import output_keys


def models_table(history: History, asked: Choice, models: pd.DataFrame) -> pd.DataFrame:
    """A row per node: its keys and level, the model `asked` for, and the columns of `Fits.models`."""
    columns = models.assign(level=history.hierarchy.node_levels, asked=asked.label)[["level", "asked", *models.columns]]
    return pd.concat([output_keys(history.hierarchy.labels, columns.columns), columns], axis=1)


def fallback_notes(history: History, asked: Choice, models: pd.DataFrame) -> list[str]:
    return [
        f"{len(rows):,} series use {used} instead of {asked.label} ({reason.removeprefix(asked.name + ': ')}): "
        f"{describe_some(history.hierarchy.labels, rows.index.to_numpy())}."
        for (used, reason), rows in models.groupby(["model", "fallback"])
    ]
