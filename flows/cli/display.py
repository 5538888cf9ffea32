"""What the terminal shows of a run. Text from users' data is never taken for markup."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import pandas as pd
from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from hts_core.evaluation.backtested import BASE
from hts_core.selection.rule import AUTO, Decision
from hts_core.structure.expression import ALL_LEVELS
from tasks.export import read_accuracy
from tasks.report import figure
from tasks.run import Run, Watcher
from tasks.run_records import StageEntry
from tasks.stages.evaluate import decision_of

console = Console(markup=False, emoji=False, highlight=False)
# run.json and the report have the whole text.
_LONGEST_NOTE = 400
_LEADERS = 6
_COLOURS = {"computed": "green", "reused": "blue", "failed": "red"}


def say(text: str = "", style: str | None = None) -> None:
    console.print(text, style=style, soft_wrap=True)


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]], right: Iterable[int] = ()) -> None:
    """`right` lists the columns to align right. No cell is ever cut short."""
    table, right = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False), set(right)
    for at, heading in enumerate(headings):
        table.add_column(heading, justify="right" if at in right else "left", overflow="fold")
    for row in rows:
        table.add_row(*row)
    (console if console.is_terminal else Console(markup=False, emoji=False, width=10_000)).print(table)


class _Bars(Watcher):
    """A bar for what is under way, and a line for each finished stage."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._bar = progress.add_task("", total=None, visible=False)

    def waiting(self, text: str | None) -> None:
        self._progress.remove_task(self._bar)
        self._bar = self._progress.add_task(text or "", total=None, visible=text is not None)

    def compiling(self) -> None:
        say("Compiling the models. This happens once per installation.")

    def started(self, stage: str) -> None:
        self.waiting(stage)

    def advanced(self, stage: str, done: int, total: int) -> None:
        self._progress.update(self._bar, description=f"{stage} {done}/{total}", completed=done, total=total)

    def ended(self, entry: StageEntry) -> None:
        self.waiting(None)
        if entry.status != "failed":
            show_stage(entry)


def show_stage(entry: StageEntry) -> None:
    line = f"{entry.name:<10} {entry.status:<9} {entry.seconds:5.1f} s  {entry.detail or ''}"
    say(line.rstrip(), _COLOURS[entry.status])


@contextmanager
def progress_of(run: Run) -> Iterator[None]:
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
    )
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        run.watcher = _Bars(progress)
        yield


def show_notes(run: Run) -> None:
    if not run.outputs["check"].facts["is_new"] and not run.spec.vintage:
        say(f"No new data: vintage {run.record.vintage} was ingested before.")
    for warning in run.record.warnings:
        say(f"Warning: {warning}", "yellow")
    for note in run.record.notes:
        say(f"Note: {note}" if len(note) <= _LONGEST_NOTE else f"Note: {note[:_LONGEST_NOTE].rpartition(' ')[0]} ...")


def show_results(run: Run) -> None:
    record, facts = run.record, run.outputs["check"].facts
    decision = decision_of(run.outputs["evaluate"])
    _show_leaders(read_accuracy(run.lake, run.outputs["evaluate"].files["accuracy"]), decision)
    say()
    show_notes(run)
    verb = "Published" if record.published else "Unchanged, so not published again:"
    say(
        f"{verb} {record.model} + {record.method}, {facts['nodes']:,} nodes, {facts['horizon']} periods ahead.",
        "bold",
    )
    if len(decision.models) * len(decision.methods) > 1:
        say(f"Blend:  the mean of {', '.join(decision.models)}, reconciled by {', '.join(decision.methods)}.")
    say(f"Why:    {decision.reason}")
    say(f"Files:  {run.out} (forecasts.csv, accuracy.csv, report.html, ...)")
    say(f"Run:    {record.run_id}; `htsflow ui` shows it in Prefect and MLflow.")


def _show_leaders(accuracy: pd.DataFrame, decision: Decision) -> None:
    """The best candidates at single periods, and whatever bears on the published one."""
    pooled = accuracy[accuracy["step"].isna() & (accuracy["level"] == ALL_LEVELS)]
    pooled = pooled[pooled["span"] == 1] if "span" in pooled else pooled
    roles = {decision.scored_as: "as chosen then", (decision.model, decision.method): "published"}
    roles.setdefault((decision.model, BASE), "before reconciling")
    covered = [name for name in pooled.columns if name.startswith("coverage_")]
    rows = []
    for rank, row in enumerate(pooled.sort_values(["mase", "rmse"], kind="stable").to_dict("records")):
        name = row["model"], row["method"]
        if name in roles or (rank < _LEADERS and row["model"] != AUTO):
            figures = (figure(row[column]) for column in ("rmse", "mape", "mase", "rel_rmse"))
            rows.append([*name, *figures, *(f"{row[column]:.0f}" for column in covered), roles.get(name, "")])
    if rows:
        say()
        headings = ["RMSE", "MAPE %", "MASE", "RMSE / base", *(f"in {name[9:]}%" for name in covered)]
        show_table(["model", "method", *headings, ""], rows, right=range(2, 2 + len(headings)))
        if len(rows) < len(pooled):
            say(f"accuracy.csv has all {len(pooled):,} candidates.", "dim")
