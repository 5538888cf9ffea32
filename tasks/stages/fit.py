"""Fit: every model at every origin, in batches of series that are fanned out and stored one by one."""

import hashlib
from dataclasses import dataclass

from data_lake.lake import Lake
from hts_core.choices import Choice
from hts_core.models.fitting import batches, fit_window
from hts_core.models.settings import ModelSettings
from hts_core.steps.fitted import fallback_notes
from tasks.run import Run, stage
from tasks.stage_records import Output, reuse_or_compute
from tasks.stages.check import history_ref, identity, plan_of
from tasks.stored import HistoryRef, load_fits, save_fits


@dataclass(frozen=True)
class Batch:
    history: HistoryRef
    model: Choice
    origin: int
    horizon: int
    start: int
    stop: int
    force: bool

    @property
    def name(self) -> str:
        return f"fit {self.model.label} origin {self.origin} nodes {self.start + 1}-{self.stop}"

    def run(self) -> Output:
        """The key is the batch's own numbers, so next month's backtest finds this month's fits."""
        lake, history = Lake(self.history.lake), self.history.load()
        window = history.window(self.origin, slice(self.start, self.stop))
        inputs = {
            "values": hashlib.sha256(window.values.tobytes() + window.reported.tobytes()).hexdigest(),
            "shape": window.values.shape,
            "season": history.season,
            "horizon": self.horizon,
            "model": self.model.label,
        }

        def compute() -> Output:
            return Output({"fits": save_fits(lake, fit_window(window, history.season, self.horizon, self.model))})

        return reuse_or_compute(lake, "batch", inputs, compute, self.force)


@stage
def fit(run: Run, checked: Output) -> Output:
    inputs = {**identity(checked), **run.spec.model_dump(mode="json", include=set(ModelSettings.model_fields))}
    output = run.cached("fit", inputs, lambda: _fit_all(run, checked))
    count = len(output.files)
    fitted = output.facts["fitted"] if output.computed else 0
    detail = f"{count:,} batches" if fitted in (0, count) else f"{fitted:,} batches fitted, {count - fitted:,} reused"
    return Output(output.files, {"notes": output.facts["notes"], "detail": detail}, output.computed)


def files_of(fitted: Output, model: Choice, origin: int) -> list[str]:
    """The batches of one model at one origin, in the order of the nodes."""
    return [key for name, key in fitted.files.items() if name.startswith(f"fit {model.label} origin {origin} ")]


def _fit_all(run: Run, checked: Output) -> Output:
    ref, plan = history_ref(run, checked), plan_of(checked)
    todo = [
        Batch(ref, model, origin, plan.horizon, nodes.start, nodes.stop, "fit" in run.forced)
        for model in run.spec.model_choices
        for origin in plan.origins
        for nodes in batches(checked.facts["nodes"], origin)
    ]
    files, fitted = {}, 0
    for batch, output in zip(todo, run.fan_out(todo), strict=True):
        files[batch.name] = output.files["fits"]
        fitted += output.computed
        run.watcher.advanced("fit", len(files), len(todo))

    notes = []
    for model in run.spec.model_choices:
        fits = load_fits(run.lake, files_of(Output(files), model, plan.origins[-1]))
        notes += fallback_notes(ref.load(), model, fits.models)
    return Output(files, {"notes": notes, "fitted": fitted}, computed=fitted > 0)
