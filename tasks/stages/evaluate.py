"""Evaluate: score every candidate's backtest, choose one, and give each its intervals."""

from dataclasses import asdict

from hts_core.arrays import Limits
from hts_core.config import MethodSettings, SelectionSettings, UncertaintySettings
from hts_core.errors import counted
from hts_core.evaluation.selection import Decision
from hts_core.frames.output import interval_column
from hts_core.models.fitting import Fits
from hts_core.pipeline.concluding import conclude
from hts_core.pipeline.outcome import tables_of
from hts_core.registry.catalogue import Choice
from tasks.run import Run, stage
from tasks.stage_records import RESULTS, Output
from tasks.stages.check import history_ref, identity, plan_of
from tasks.stages.fit import files_of
from tasks.stored import load_candidates
from tasks.stored_fits import load_fits

_SETTINGS = {*SelectionSettings.model_fields, *UncertaintySettings.model_fields, *MethodSettings.model_fields}


@stage
def evaluate(run: Run, checked: Output, fitted: Output, reconciled: Output) -> Output:
    """The files are the tables to publish, and the facts have the `decision`."""
    plan = plan_of(checked)

    def fits_at(model: Choice, origin: int, span: int = 1) -> Fits:
        return load_fits(run.lake, files_of(fitted, model, origin, span))

    def compute() -> Output:
        history, candidates = history_ref(run, checked).load(), load_candidates(run.lake, reconciled)
        conclusion = conclude(history, plan, run.settings, candidates.forecasts, fits_at)
        tables = tables_of(history, plan.horizon, conclusion)
        files = {name: run.lake.save_table(RESULTS, table) for name, table in tables.items()}
        return Output(files, {"decision": asdict(conclusion.decision), "detail": counted(len(plan.backtest), "origin")})

    inputs = {
        **identity(checked),
        **run.spec.model_dump(mode="json", include=_SETTINGS),
        "names": [entry["candidate"] for entry in reconciled.facts["candidates"]],
        "files": [fitted.files, reconciled.files],
    }
    return run.cached("evaluate", inputs, compute)


def decision_of(evaluated: Output) -> Decision:
    given = evaluated.facts["decision"]
    return Decision(**given | {name: tuple(given[name]) for name in ("models", "methods", "scored_as")})


def published_limits(run: Run, evaluated: Output, nodes: int) -> Limits:
    table = run.lake.read_table(evaluated.files["forecasts"])
    return {
        coverage: (
            table[interval_column("lo", coverage)].to_numpy().reshape(nodes, -1),
            table[interval_column("hi", coverage)].to_numpy().reshape(nodes, -1),
        )
        for coverage in run.spec.intervals
    }
