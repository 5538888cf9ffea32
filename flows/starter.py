"""The commented spec that `htsflow init` writes for a user's table."""

import json
import os
import re
import textwrap
from pathlib import Path

from data_lake.storage import write_file
from hts_core.errors import InputError
from hts_core.pipeline import METHODS, MODELS, Structure, make_plan, prepare
from tasks.spec import SPEC_VERSION, Spec
from tasks.workspace import Workspace

_TEMPLATE = """\
# {summary}
version: {version}
name: {name}

source:
{source}

# / nests keys and * crosses them, as in state/zone*product.
structure: {structure}

# Periods to forecast.
horizon: {horizon}

# An absent value is filled in (interpolate), skipped by the models (missing), or means zero (zero).
missing: {missing}
{others}
# By default a blend of five models is published. Of those that you name, the first is, unless the
# backtest shows another to be clearly better.
{models}
# models: [ets, seasonal_naive]
{methods}
# methods: [mint_shrink, bottom_up]
# backtest: {{origins: 12, step: 1}}
# intervals: [80, 95]

# Also add up over time: [12, 3, 1] makes months add up to quarters and years, and auto takes every
# divisor of the season.
# temporal: auto

# Write the forecasts as a workbook too.
# format: xlsx

# For `htsflow schedule`: this one is 06:00 on the 5th of each month.
# schedule: {{cron: "0 6 5 * *", timezone: UTC}}
"""
_IN_TEMPLATE = {"version", "name", "source", "structure", "horizon", "missing"}


def write_starter(spec: Spec, target: Path, workspace: Workspace, force: bool) -> list[str]:
    """Read the data as a run would, write the spec, and return what was chosen."""
    if target.exists() and not force:
        raise InputError(f"{target} exists already. Name another file with --out, or write over it with --force.")
    source = spec.open_source()
    table = source.parse(source.fetch(workspace.downloads), Structure.parse(spec.structure).keys)
    history = prepare(table.frame, spec)
    calendar, hierarchy = history.calendar, history.hierarchy
    summary = (
        f"{len(hierarchy.leaves):,} series, {len(hierarchy):,} nodes with their sums; {calendar.frequency}, "
        f"{calendar.show(0)} to {calendar.show(history.periods - 1)}."
    )
    settings = {**spec.source, **table.chosen}
    if source.is_local and "path" in settings:
        settings["path"] = _nearby(str(settings["path"]), target.absolute().parent)
    others = spec.model_dump(mode="json", exclude_unset=True, exclude=_IN_TEMPLATE)
    text = _TEMPLATE.format(
        summary=summary,
        version=SPEC_VERSION,
        name=_written(spec.name),
        source="\n".join(f"  {key}: {_written(value)}" for key, value in settings.items()),
        structure=_written(str(hierarchy.structure.without_groups(table.frame.columns))),
        horizon=make_plan(history, spec).horizon.periods,
        missing=spec.missing,
        others="".join(f"{key}: {_written(value)}\n" for key, value in others.items()),
        models=_comment(f"Models: {', '.join(MODELS.entries)}."),
        methods=_comment(f"Methods: {', '.join(METHODS.entries)}."),
    )
    write_file(target, text.encode())
    columns = ", ".join(f"{key} = {_written(value)}" for key, value in table.chosen.items())
    return [*([f"Read with {columns}."] if columns else []), *table.notes, *history.notes, summary]


def _nearby(path: str, folder: Path) -> str:
    """Relative where the data lies in or beside the spec's folder, so that both can be moved together."""
    return os.path.relpath(path, folder) if Path(path).is_relative_to(folder.parent) else path


def _written(value: object) -> str:
    """JSON is YAML, and leaves no doubt about what is text."""
    is_plain = isinstance(value, str) and re.fullmatch(r"[^\W\d][\w./*-]*", value)
    return (
        str(value)
        if is_plain and str(value).lower() not in ("null", "true", "false")
        else json.dumps(value, ensure_ascii=False)
    )


def _comment(text: str) -> str:
    return textwrap.fill(text, 100, initial_indent="# ", subsequent_indent="#   ")
