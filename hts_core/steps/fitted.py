"""Around the fits: what they need checked beforehand, and what was fitted to each node, for the user to read."""

import json
from collections.abc import Callable, Iterable, Mapping

import pandas as pd

from hts_core.choices import Choice
from hts_core.errors import InputError, suggest
from hts_core.history import History
from hts_core.horizon import Horizon
from hts_core.models.catalogue import takes_regressors, within
from hts_core.models.regressors import Regressors, read_regressors
from hts_core.models.settings import ModelSettings
from hts_core.structure.labels import describe_some
from hts_core.tables import output_keys


def check_models(history: Callable[[], History], settings: ModelSettings, ahead: Horizon) -> Regressors:
    """Refuse a level, a span or a regressor that is not there before anything is fitted. Returns the regressors."""
    regressors: Regressors = {}
    if settings.regressors is not None:
        regressors = read_regressors(settings.regressors, settings.regressor_aggregation, history(), ahead.periods)
    elif settings.regressor_aggregation:
        raise InputError("regressor_aggregation is set, and there are no regressors.")
    for model in (inner for outer in settings.model_choices for inner in within(outer)):
        for level in model.options.get("levels", ()):
            if level not in (levels := history().hierarchy.level_names):
                raise InputError(f'{model.name}, option levels: there is no level "{level}". {suggest(level, levels)}')
        for span in model.options.get("spans", {}).keys() - set(ahead.spans):
            known = ", ".join(map(str, ahead.spans))
            raise InputError(f"{model.name}, option spans: {span} is not among the spans of temporal ({known}).")
        for name in model.options.get("using", ()):
            if not takes_regressors(model):
                raise InputError(f"{model.name} takes no regressors; arima and regression do.")
            if name not in regressors:
                raise InputError(
                    f'{model.name}, option using: there is no regressor "{name}". {suggest(name, regressors)}'
                )
    return regressors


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

    def as_dates(blocks: str, span: int) -> str:
        return json.dumps([history.calendar.show(history.periods % span + span * at) for at in json.loads(blocks)])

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
