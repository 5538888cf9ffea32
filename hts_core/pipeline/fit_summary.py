"""What was fitted to each node, as a table and as notes for the user to read."""

import json
from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np
import pandas as pd

from hts_core.config import ModelSettings
from hts_core.frames.output import long_table, output_keys
from hts_core.history import History
from hts_core.pipeline.fit import BaseFits
from hts_core.pipeline.plan import Plan
from hts_core.registry.catalogue import Choice
from hts_core.registry.models import takes_regressors
from hts_core.structure import Horizon
from hts_core.structure.labels import describe_some
from hts_core.temporal.fitting import SpanFits


def models_table(history: History, plan: Plan, settings: ModelSettings, fits: BaseFits) -> pd.DataFrame:
    """A row per model, span and node: its keys and level, the model asked for, and `Fits.models`."""
    return pd.concat([_labelled(history, *one) for one in _latest(plan, settings, fits)], ignore_index=True)


def fit_notes(history: History, plan: Plan, settings: ModelSettings, fits: BaseFits) -> list[str]:
    is_unused = settings.regressors is not None and not any(map(takes_regressors, settings.model_choices))
    unused = ["None of the models uses the regressors; arima and regression can."] if is_unused else []
    return [*unused, *_fallback_notes(history, _latest(plan, settings, fits))]


def _latest(plan: Plan, settings: ModelSettings, fits: BaseFits) -> Iterator[tuple[Choice, pd.DataFrame]]:
    """Each model with its `Fits.models` at the end of the history, indexed by node, with any `span` first."""
    for model in settings.model_choices:
        by_span = {span: fits.at(model.label, plan.origins[-1], span).models for span in plan.horizon.spans}
        yield model, pd.concat(by_span, names=["span"]).reset_index("span", drop=not plan.horizon.is_temporal)


def _labelled(history: History, asked: Choice, models: pd.DataFrame) -> pd.DataFrame:
    show = cache(history.calendar.show)

    def as_dates(blocks: str, span: int) -> str:
        return json.dumps([show(history.periods % span + span * at) for at in json.loads(blocks)])

    nodes, spans = models.index.to_numpy(), models.get("span", [1] * len(models))
    dates = [as_dates(*one) if isinstance(one[0], str) else None for one in zip(models["outliers"], spans, strict=True)]
    level, outliers = history.hierarchy.node_levels.take(nodes), pd.array(dates, dtype="str")
    columns = models.assign(level=level, asked=asked.label, outliers=outliers)[["level", "asked", *models.columns]]
    keys = output_keys(history.hierarchy.labels, columns.columns).take(nodes)
    return pd.concat([keys.reset_index(drop=True), columns.reset_index(drop=True)], axis=1)


def _fallback_notes(history: History, fitted: Iterable[tuple[Choice, pd.DataFrame]]) -> list[str]:
    """Models that fell back alike share a note."""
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


def residuals_table(history: History, fits: SpanFits) -> pd.DataFrame:
    each = [found.residuals if found.cycle_errors is None else found.cycle_errors for found in fits.by_span.values()]
    before, errors = Horizon(each[-1].shape[1], fits.horizon.spans), np.hstack(each)
    dates = history.calendar.dates(history.periods - before.periods, before.periods)[before.start]
    table = long_table(
        history.hierarchy.labels, dates, {"residual": errors}, before.span if before.is_temporal else None
    )
    has_row = ~np.isnan(errors)
    # A node without any residual keeps one empty row, to tell it from a node that was forgotten.
    for rows in (has_row[:, before.columns(span)] for span in before.spans):
        rows[:, -1] |= ~rows.any(axis=1)
    return table if has_row.all() else table[has_row.reshape(-1)].reset_index(drop=True)
