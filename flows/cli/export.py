"""`export`: the files of a past run. It starts no server and computes nothing."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.options import FormatOption, RunArgument, WorkspaceOption
from tasks.workspace import Workspace


def export(
    run_id: RunArgument = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write the files. By default ./PIPELINE-RUN.")
    ] = None,
    file_format: FormatOption = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Write a past run's forecasts, scores and report again."""
    from data_lake.lake import Lake
    from flows.cli.display import say
    from tasks.export.runs import export_past, find_forecast

    home = Workspace.locate(workspace)
    record = find_forecast(home, run_id)
    folder = (out or Path(f"{record.pipeline}-{record.run_id}")).expanduser().absolute()
    chosen = file_format or record.spec.get("format", "csv")
    for note in export_past(Lake(record.spec["lake"] or home.lake), record, folder, chosen):
        say(f"Note: {note}")
    say(f"Exported run {record.run_id} of {record.pipeline}: {record.model} + {record.method}.", "bold")
    say(f"Files:  {folder} (forecasts.{chosen}, accuracy.csv, ...)")
