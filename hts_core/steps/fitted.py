"""Around the fits: what they need checked beforehand, and what was fitted to each node, for the user to read."""

import json
from collections.abc import Callable

import pandas as pd

from hts_core.choices import Choice
from hts_core.errors import InputError, suggest
from hts_core.history import History
from hts_core.models.catalogue import takes_regressors, within
from hts_core.models.regressors import Regressors, read_regressors
from hts_core.models.settings import ModelSettings
from hts_core.structure.labels import describe_some
from hts_core.tables import output_keys


def check_models(history: Callable[[], History], settings: ModelSettings, horizon: int) -> Regressors:
    """Refuse a level or a regressor that is not there before anything is fitted. Returns the regressors."""
    regressors: Regressors = {}
    if settings.regressors is not None:
        regressors = read_regressors(settings.regressors, settings.regressor_aggregation, history(), horizon)
    elif settings.regressor_aggregation:
        raise InputError("regressor_aggregation is set, and there are no regressors.")
    for model in (inner for outer in settings.model_choices for inner in within(outer)):
        for level in model.options.get("levels", ()):
            if level not in (levels := history().hierarchy.level_names):
                raise InputError(f'{model.name}, option levels: there is no level "{level}". {suggest(level, levels)}')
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


def models_table(history: History, asked: Choice, models: pd.DataFrame) -> pd.DataFrame:
    """A row per node: its keys and level, the model `asked` for, and `Fits.models` with its outliers as dates."""

    def as_dates(periods: str) -> str:
        return json.dumps([history.calendar.show(period) for period in json.loads(periods)])

    outliers = models["outliers"].map(as_dates, na_action="ignore").astype("str")
    columns = models.assign(level=history.hierarchy.node_levels, asked=asked.label, outliers=outliers)
    columns = columns[["level", "asked", *models.columns]]
    return pd.concat([output_keys(history.hierarchy.labels, columns.columns), columns], axis=1)


def fallback_notes(history: History, asked: Choice, models: pd.DataFrame) -> list[str]:
    notes = []
    for (used, fallback), rows in models.groupby(["model", "fallback"]):
        wanted, reason = (asked.name, fallback) if used == "zero" else fallback.split(": ", 1)
        label = asked.label if wanted == asked.name else wanted
        what = f"{label} with a change" if used == wanted else f"{used} instead of {label}"
        which = describe_some(history.hierarchy.labels, rows.index.to_numpy())
        notes.append(f"{len(rows):,} series use {what} ({reason}): {which}.")
    return notes
