"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

Source = Annotated[
    str, typer.Argument(metavar="SOURCE", help="A built-in pipeline's name, a YAML spec, or a data file.")
]
WorkspaceOption = Annotated[
    Path | None,
    typer.Option("--workspace", metavar="DIR", help="Where all state lives: else $HTSFLOW_HOME, else ./.htsflow."),
]
StructureOption = Annotated[
    str | None,
    typer.Option(
        "--structure",
        metavar="EXPR",
        help="How series add up: / nests and * crosses, as in state/zone*product.",
    ),
]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override any setting, such as source.path=sales.xlsx. Repeatable."
    ),
]
OutFolder = Annotated[
    Path | None,
    typer.Option("--out", metavar="DIR", help="Where to write the run's files: else out/PIPELINE in the workspace."),
]
FormatOption = Annotated[
    Literal["csv", "xlsx", "parquet"] | None,
    typer.Option("--format", case_sensitive=False, help="Write the forecasts in this format, as well as in CSV."),
]
RunArgument = Annotated[
    str | None, typer.Argument(metavar="[RUN]", help="A run's id or its pipeline's name: else the latest.")
]
AcceptRevision = Annotated[
    bool,
    typer.Option("--accept-revision", help="Go on although the data revises history beyond check.max_revision."),
]
LakeOption = Annotated[
    str | None, typer.Option("--lake", metavar="WHERE", help="A folder or s3://...: else the lake of the latest run.")
]
