"""What a model is, and what it sees, at a span: blocks that end at the origin, on a calendar of their own."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from hts_core.history import Calendar, History, Window
from hts_core.models.fitting import View
from hts_core.models.interface import Context
from hts_core.registry.catalogue import Choice, Named
from hts_core.registry.models import MODELS, as_choice, members
from hts_core.structure import Horizon

# The options that any model takes, and that therefore outlast a change of model.
_KEPT = ("season", "transform", "levels")


@dataclass(frozen=True)
class ModelAtSpan:
    """`model` as it is fitted to blocks of `span` periods, of which a season has `season`."""

    span: int
    horizon: Horizon
    season: int
    model: Choice

    @classmethod
    def of(cls, history: History, horizon: Horizon, span: int, model: Choice) -> "ModelAtSpan":
        calendar = replace(history.calendar, step=history.calendar.step * span)
        season = history.season // span if history.season % span == 0 else 1
        # Days of hours have weeks, unless the user has ruled seasons out.
        if season == 1 and history.season > 1:
            season = calendar.season
        options = dict(model.options)
        own = options.pop("spans", {}).get(span)
        if own is None and span > 1:
            own = _suited(Choice(model.name, options), span, Context(season, calendar=calendar))
        return cls(span, horizon, season, Choice(model.name, options) if own is None else as_choice(own))

    @property
    def steps(self) -> int:
        return self.horizon.periods // self.span

    @property
    def cycle(self) -> int:
        """The blocks in a cycle; 0 without a temporal hierarchy."""
        return self.horizon.cycle // self.span if self.horizon.is_temporal else 0

    def view(self, view: View) -> View:
        """Periods before the first whole block are left out, and a block with a hidden period is hidden."""
        (window, around), span = view, self.span
        if span == 1:
            return view
        calendar, means = around.calendar, replace(self.horizon, is_mean=True)
        if calendar is not None:
            calendar = Calendar(
                calendar.unit, calendar.step * span, calendar.dates(window.values.shape[1] % span, 1)[0]
            )
        regressors = {name: means.ending_blocks(values, span) for name, values in around.regressors.items()}
        reported = means.ending_blocks(window.reported.astype(float), span) > 0
        blocks = Window(self.horizon.ending_blocks(window.values, span), reported)
        return blocks, replace(around, calendar=calendar, regressors=regressors)


def _suited(model: Choice, span: int, context: Context) -> Named:
    """Seasons are counted in blocks, and a model that needs seasons which the blocks lack gives way to `ets`."""
    entry = MODELS.entry(model.name)
    options: dict[str, Any] = {key: value for key, value in model.options.items() if key not in ("parts", "seasons")}
    if "season" in options:
        options["season"] = options["season"] // span if options["season"] % span == 0 else 1
    if "levels" in options:
        options["levels"] = {at: _suited(as_choice(named), span, context) for at, named in options["levels"].items()}
    if entry.members:
        options["models"] = tuple(_suited(as_choice(named), span, context) for named in members(model))
    context = replace(context, season=options.get("season", context.season))
    if given := model.options.get("seasons"):
        seasons = tuple(season // span for season in given if season % span == 0 and season > span)
        if len(seasons) < (2 if entry.seasons == "two" else 1):
            return _ets({**options, "season": max(seasons, default=1)})
        options["seasons"] = seasons
    elif entry.seasons and not _has_seasons(entry.seasons, context):
        return _ets(options)
    if context.season == 1 and str(options.get("form", "N")).upper()[-1] in "AM" and entry.ets_form:
        options["form"] = options["form"][:-1] + "N"
    return Choice(model.name, options).named


def _has_seasons(needed: str, context: Context) -> bool:
    is_intraday = context.calendar is not None and context.calendar.is_intraday
    return bool(
        {"one": context.season > 1, "two": context.week, "intraday": is_intraday and context.season > 1}[needed]
    )


def _ets(options: Mapping[str, Any]) -> Named:
    return Choice("ets", {key: options[key] for key in _KEPT if key in options}).named
