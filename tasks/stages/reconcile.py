"""Reconcile: every model's forecasts by every method, at every origin."""

from hts_core.config import MethodSettings, ModelSettings
from hts_core.models.fitting import Fits
from hts_core.pipeline.reconcile import reconcile_origins
from hts_core.registry.catalogue import Choice
from tasks.run import Run, stage
from tasks.stage_records import Output
from tasks.stages.check import history_ref, identity, plan_of
from tasks.stages.fit import files_of
from tasks.stages.learning import FannedOut, library_versions
from tasks.stored import save_candidates
from tasks.stored_fits import load_fits


@stage
def reconcile(run: Run, checked: Output, fitted: Output) -> Output:
    spec, plan, seen = run.spec, plan_of(checked), set()

    def fits_at(model: Choice, origin: int, span: int = 1) -> Fits:
        seen.add((model.label, origin))
        run.listener.advanced("reconcile", len(seen) - 1, len(plan.origins) * len(spec.model_choices))
        return load_fits(run.lake, files_of(fitted, model, origin, span))

    def compute() -> Output:
        history = history_ref(run, checked).load()
        candidates = reconcile_origins(history, plan, run.settings, fits_at, FannedOut(history, {}, run, checked))
        output = save_candidates(run.lake, candidates)
        detail = ", ".join(method.label for method in spec.method_choices)
        return Output(output.files, {**output.facts, "notes": candidates.notes, "detail": detail})

    settings = spec.model_dump(mode="json", include={*ModelSettings.model_fields, *MethodSettings.model_fields})
    inputs = {**identity(checked), **settings, "fits": fitted.files, "libraries": library_versions()}
    inputs["refit_every"] = spec.backtest.refit_every
    return run.cached("reconcile", inputs, compute)
