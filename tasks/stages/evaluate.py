"""Evaluate: score every candidate's backtest."""

from hts_core.errors import counted
from hts_core.evaluation.accuracy import score
from tasks.run import Run, stage
from tasks.stage_records import RESULTS, Output
from tasks.stages.check import history_ref, identity, plan_of
from tasks.stored import load_candidates


@stage
def evaluate(run: Run, checked: Output, reconciled: Output) -> Output:
    def compute() -> Output:
        origins = plan_of(checked).backtest
        accuracy = score(history_ref(run, checked).load(), origins, load_candidates(run.lake, reconciled).backtest)
        detail = counted(len(origins), "origin")
        return Output({"accuracy": run.lake.save_table(RESULTS, accuracy)}, {"detail": detail})

    names = [entry["candidate"] for entry in reconciled.facts["candidates"]]
    return run.cached("evaluate", {**identity(checked), "names": names, "files": reconciled.files}, compute)
