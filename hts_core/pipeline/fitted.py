"""What was fitted to each node, as a table and as notes for the user to read."""

import json
from collections.abc import Iterable, Mapping
from functools import cache

import pandas as pd

from hts_core.config import ModelSettings
from hts_core.frames.output import output_keys
from hts_core.history import History
from hts_core.registry.catalogue import Choice
from hts_core.registry.models import takes_regressors
from hts_core.structure.labels import describe_some


def regressor_notes(settings: ModelSettings) -> list[str]:
    is_unused = settings.regressors is not None and not any(map(takes_regressors, settings.model_choices))
    return ["None of the models uses the regressors; arima and regression can."] if is_unused else []


def of_all_spans(models: Mapping[int, pd.DataFrame]) -> pd.DataFrame:
    """`Fits.models` of each span as one table, indexed by node, with a column `span` if there are several."""
    if len(models) == 1:
        return models[1]
    return pd.concat([table.assign(span=span)[["span", *table.columns]] for span, table in models.items()])


def models_table(history: History, asked: Choice, models: pd.DataFrame) -> pd.DataFrame:
    """A row per node and span: its keys and level, the model `asked` for, and `Fits.models` with dated outliers."""

    show = cache(history.calendar.show)

    def as_dates(blocks: str, span: int) -> str:
        return json.dumps([show(history.periods % span + span * at) for at in json.loads(blocks)])

    nodes, spans = models.index.to_numpy(), models.get("span", [1] * len(models))
    dates = [as_dates(*one) if isinstance(one[0], str) else None for one in zip(models["outliers"], spans, strict=True)]
    level, outliers = history.hierarchy.node_levels.take(nodes), pd.array(dates, dtype="str")
    columns = models.assign(level=level, asked=asked.label, outliers=outliers)[["level", "asked", *models.columns]]
    keys = output_keys(history.hierarchy.labels, columns.columns).take(nodes)
    return pd.concat([keys.reset_index(drop=True), columns.reset_index(drop=True)], axis=1)


def fallback_notes(history: History, fitted: Iterable[tuple[Choice, pd.DataFrame]]) -> list[str]:
    """`fitted` has each model asked for, with its `Fits.models`. Models that fell back alike share a note."""
    alike: dict[tuple[str, str], list[str]] = {}
    for asked, models in fitted:
        for (used, fallback), rows in models.groupby(["model", "fallback"]):
            nodes = rows.index.unique().sort_values().to_numpy()
            spans = f" at span {', '.join(map(str, rows['span'].unique()))}" if "span" in rows else ""
            wanted, reason = (asked.name, fallback) if used == "zero" else fallback.split(": ", 1)
            instead, change = ("", " with a change") if used == wanted else (f"{used} instead of ", "")
            which = describe_some(history.hierarchy.labels, nodes)
            around = f"{len(nodes):,} series use {instead}", f"{change}{spans} ({reason}): {which}."
            alike.setdefault(around, []).append(asked.label if wanted == asked.name else wanted)
    return [before + ", ".join(dict.fromkeys(labels)) + after for (before, after), labels in alike.items()]
