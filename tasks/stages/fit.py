"""Fit: every model at every origin, in batches of series that are fanned out and stored one by one."""

import hashlib
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import pandas as pd

from data_lake.lake import Lake
from hts_core.config import ModelSettings
from hts_core.errors import counted
from hts_core.frames.regressors import Regressors, read_regressors
from hts_core.models.fitting import View, batches, parts_from, starting_at, two_rounds, views_of
from hts_core.models.warming import warm_up
from hts_core.pipeline.fitted import fallback_notes, of_all_spans, regressor_notes
from hts_core.pipeline.plan import Plan
from hts_core.registry.catalogue import Choice
from hts_core.registry.models import takes_regressors
from hts_core.structure import Horizon
from hts_core.temporal.fitting import fit_blocks
from hts_core.temporal.models import ModelAtSpan
from tasks.own_code import custom_code_digest
from tasks.run import Run, stage
from tasks.side_tables import loaded
from tasks.stage_records import Output, reuse_or_compute
from tasks.stages.check import history_ref, identity, plan_of
from tasks.stored import HistoryRef
from tasks.stored_fits import load_fits, save_fits

_loading = threading.Lock()


@dataclass(frozen=True)
class Batch:
    """Some nodes at one span, fitted at the first of `origins` and moved on to the others.

    `regressors` is the settings that name them, as JSON, and `code` a digest of the user's own models. For a
    model that needs the leaves' forecasts, `parts` has their files at each origin. Periods before `since` are
    hidden from the model.
    """

    history: HistoryRef
    model: Choice
    origins: tuple[int, ...]
    at: ModelAtSpan
    start: int
    stop: int
    force: bool
    regressors: str | None
    code: str
    parts: tuple[tuple[str, ...], ...] = ()
    since: int = 0

    @property
    def name(self) -> str:
        return self.name_at(self.origins[0]) + (" on parts" if self.parts else "")

    @property
    def stored(self) -> tuple[int, ...]:
        """The origins that get a file. At a span above 1, the first one's has the forecasts of all."""
        return self.origins if self.at.span == 1 else self.origins[:1]

    def name_at(self, origin: int) -> str:
        return f"{_prefix(self.model, origin, self.at.span)}{self.start + 1}-{self.stop}"

    def run(self) -> Output:
        """The key is the batch's own numbers, so next month's backtest finds this month's fits."""
        lake, history, nodes = Lake(self.history.lake), self.history.load(), slice(self.start, self.stop)
        at, periods = self.at, self.at.horizon.periods
        with _loading:
            regressors = _load_regressors(self.history, self.regressors, periods) if self.regressors else {}
        parts = [parts_from(history, load_fits(lake, files)) for files in self.parts]
        views = list(views_of(history, nodes, self.origins, periods, at.model, regressors, parts))
        views = [starting_at(view, self.since) for view in views] if self.since else views
        inputs = {
            "views": [_digest(view) for view in views],
            "season": at.season,
            "steps": [at.steps, at.span, at.cycle, at.horizon.is_mean],
            "model": at.model.label,
            "code": self.code,
        }

        def compute() -> Output:
            return Output(dict(zip(map(str, self.stored), save_fits(lake, fit_blocks(views, at)), strict=True)))

        return reuse_or_compute(lake, "batch", inputs, compute, self.force)


@stage
def fit(run: Run, checked: Output) -> Output:
    inputs = {
        **identity(checked),
        **run.spec.model_dump(mode="json", include=set(ModelSettings.model_fields)),
        "refit_every": run.spec.backtest.refit_every,
        "code": custom_code_digest(run.spec.model_choices),
    }
    output = run.cached("fit", inputs, lambda: _fit_all(run, checked))
    count = output.facts["batches"]
    fitted = output.facts["fitted"] if output.computed else 0
    detail = counted(count, "batch", "batches")
    if 0 < fitted < count:
        detail = f"{counted(fitted, 'batch', 'batches')} fitted, {count - fitted:,} reused"
    return Output(output.files, {"notes": output.facts["notes"], "detail": detail}, output.computed)


def files_of(fitted: Output, model: Choice, origin: int, span: int = 1) -> list[str]:
    """The batches of one model at one origin, in the order of the nodes."""
    prefix = _prefix(model, origin, span)
    return [key for name, key in fitted.files.items() if name.startswith(prefix)]


def fitted_models(lake: Lake, fitted: Output, model: Choice, plan: Plan) -> pd.DataFrame:
    """What was fitted at the end of the history at every span, as `models_table` takes it."""
    files = {span: files_of(fitted, model, plan.origins[-1], span) for span in plan.horizon.spans}
    return of_all_spans({span: load_fits(lake, keys).models for span, keys in files.items()})


def _prefix(model: Choice, origin: int, span: int) -> str:
    return f"fit {model.label} origin {origin}{f' span {span}' * (span > 1)} nodes "


def _fit_all(run: Run, checked: Output) -> Output:
    history, groups = history_ref(run, checked).load(), _groups(run, checked)
    warm_up(list({group[0].at.model.label: group[0].at.model for group in groups}.values()), run.listener.compiling)
    rounds = [
        two_rounds(history.hierarchy, [slice(b.start, b.stop) for b in group], group[0].at.model) for group in groups
    ]
    pairs = [(group[first], group[second]) for group, (first, second) in zip(groups, rounds, strict=True)]
    count, computed = sum(len(first) + len(second) for first, second in pairs), []
    # Filled in the order of the nodes, whichever round a batch is in.
    files = {batch.name_at(origin): "" for group in groups for batch in group for origin in batch.stored}

    def fit_round(todo: Sequence[Batch]) -> None:
        for batch, output in zip(todo, run.fan_out(todo), strict=True):
            files.update({batch.name_at(origin): output.files[str(origin)] for origin in batch.stored})
            computed.append(output.computed)
            run.listener.advanced("fit", len(computed), count)

    def on_parts(batch: Batch, first: Sequence[Batch]) -> Batch:
        return replace(batch, parts=tuple(tuple(files[part.name_at(at)] for part in first) for at in batch.origins))

    fit_round([batch for first, _ in pairs for batch in first])
    if later := [on_parts(batch, first) for first, second in pairs for batch in second]:
        fit_round(later)

    plan, models = plan_of(checked), run.spec.model_choices
    latest = ((model, fitted_models(run.lake, Output(files), model, plan)) for model in models)
    notes = [*regressor_notes(run.spec), *fallback_notes(history, latest)]
    return Output(files, {"notes": notes, "batches": count, "fitted": sum(computed)}, computed=any(computed))


def _groups(run: Run, checked: Output) -> list[list[Batch]]:
    """For each model, span and group of origins that share a fit, the batches that make up the hierarchy."""
    plan = plan_of(checked)
    return [
        batches_of(run, checked, model, origins, plan.horizon.whole, span)
        for model in run.spec.model_choices
        for origins in plan.groups(run.spec.backtest)
        for span in reversed(plan.horizon.spans)
    ]


def batches_of(
    run: Run, checked: Output, model: Choice, origins: tuple[int, ...], horizon: Horizon, span: int = 1
) -> list[Batch]:
    spec, ref = run.spec, history_ref(run, checked)
    has_table = spec.regressors and takes_regressors(model)
    table = spec.model_dump_json(include={"regressors", "regressor_aggregation"}) if has_table else None
    rest = "fit" in run.forced, table, custom_code_digest([model])
    # Each batch costs a task and its files, and every model and origin adds its own to share out.
    cuts = batches(checked.facts["nodes"], origins[0] // span, fewest=2)
    at = ModelAtSpan.of(ref.load(), horizon, span, model)
    return [Batch(ref, model, origins, at, cut.start, cut.stop, *rest) for cut in cuts]


@lru_cache(maxsize=1)
def _load_regressors(history: HistoryRef, named: str, horizon: int) -> Regressors:
    settings = loaded(Lake(history.lake), ModelSettings.model_validate_json(named))
    return read_regressors(settings.regressors, settings.regressor_aggregation, history.load(), horizon)


def _digest(view: View) -> str:
    window, around = view
    described = window.values.shape, around.calendar, around.levels, list(around.regressors), list(around.parts)
    sha = hashlib.sha256(repr(described).encode())
    for array in (window.values, window.reported, *around.regressors.values(), *around.parts.values()):
        sha.update(array.tobytes())
    return sha.hexdigest()
