"""`init`, `ingest`, `reconcile` and `sql`. None of them starts a server."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.options import AcceptRevision, Assignments, LakeOption, Source, StructureOption, WorkspaceOption
from tasks.workspace import Workspace


def init(
    file: Annotated[str, typer.Argument(metavar="FILE", help="Your table.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The spec to write: else NAME.yaml in this folder.")
    ] = None,
    structure: StructureOption = None,
    assignments: Assignments = None,
    force: Annotated[bool, typer.Option("--force", help="Write over an existing spec.")] = False,
    workspace: WorkspaceOption = None,
) -> None:
    """Write a commented spec, with the columns, the frequency and the structure worked out."""
    from flows.cli.display import say
    from flows.specs import load_spec
    from flows.starter import write_starter

    spec = load_spec(file, {"structure": structure}, assignments or ())
    target = out or Path(f"{spec.name}.yaml")
    for line in write_starter(spec, target, Workspace.locate(workspace), force):
        say(line)
    say(f"Wrote {target}. Next: htsflow run {shlex.quote(str(target))}", "bold")


def ingest(
    source: Source,
    structure: StructureOption = None,
    accept_revision: AcceptRevision = False,
    assignments: Assignments = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Ingest and check only."""
    from flows.cli.display import progress_of, show_notes
    from flows.specs import load_spec
    from tasks.run import Run
    from tasks.run_records import RunRecord
    from tasks.stages import check, ingest

    record = RunRecord.new(load_spec(source, {"structure": structure}, assignments or ()))
    run = Run(Workspace.locate(workspace), record, accept_revision=accept_revision)
    with progress_of(run), run.exclusive():
        check.check(run, ingest.ingest(run))
    show_notes(run)


def reconcile(
    base: Annotated[str, typer.Argument(metavar="BASE", help="Forecasts of every node: keys, date, forecast.")],
    structure: Annotated[str, typer.Option(metavar="EXPR", help="How series add up, as in state/zone*product.")],
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Else mint_shrink with residuals, and wls_struct without."),
    ] = None,
    residuals: Annotated[
        str | None, typer.Option(metavar="FILE", help="Keys, date, residual: in-sample or from a backtest.")
    ] = None,
    history: Annotated[str | None, typer.Option(metavar="FILE", help="Keys, date, value.")] = None,
    nonnegative: Annotated[bool, typer.Option("--nonnegative", help="Allow no forecast below zero.")] = False,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="An option of the method, or source.KEY for the files."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="CSV or .parquet: else CSV on standard output.")
    ] = None,
    workspace: Annotated[Path | None, typer.Option(hidden=True)] = None,
) -> None:
    """Make forecasts from elsewhere add up."""
    from flows.outside import reconcile_files
    from tasks.export import write_table

    method = method or ("mint_shrink" if residuals else "wls_struct")
    result = reconcile_files(base, residuals, history, structure, method, nonnegative, assignments or ())
    if out:
        write_table(result.forecasts, out)
    else:
        result.forecasts.to_csv(sys.stdout, index=False, lineterminator="\n")
    found = [
        f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in result.diagnostics.items()
        if key != "notes"
    ]
    lines = [f"Note: {note}" for note in result.diagnostics["notes"]]
    lines.append(f"Reconciled {len(result.forecasts):,} forecasts{f' into {out}' if out else ''}: {', '.join(found)}.")
    print(*lines, sep="\n", file=sys.stdout if out else sys.stderr)


def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY", help="DuckDB SQL; try SHOW TABLES.")],
    as_csv: Annotated[bool, typer.Option("--csv", help="Print every row as CSV.")] = False,
    pipeline: Annotated[str | None, typer.Option(metavar="NAME", help="Show only this pipeline and its keys.")] = None,
    lake: LakeOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Query the lake: observations, vintages, forecasts, accuracy, runs and more."""
    from flows.cli.queries import print_query

    print_query(Workspace.locate(workspace), lake, pipeline, query, as_csv)
