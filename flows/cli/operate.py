"""`ui`."""

import time
from contextlib import ExitStack, suppress
from typing import Annotated

import typer

from flows.cli.options import WorkspaceOption
from tasks.workspace import Workspace

PrefectPort = Annotated[int | None, typer.Option(min=1, max=65535, metavar="PORT", help="Else 4200, or any free one.")]


def ui(
    prefect_port: PrefectPort = None,
    mlflow_port: Annotated[
        int | None, typer.Option(min=1, max=65535, metavar="PORT", help="Else 5000, or any free one.")
    ] = None,
    workspace: WorkspaceOption = None,
) -> None:
    """Serve the Prefect and MLflow pages of this workspace, until Ctrl-C."""
    from flows.cli.display import console, say
    from flows.servers.mlflow import mlflow_page
    from flows.servers.prefect import prefect_api
    from tasks.mlflow_store import remote_uri
    from tasks.spec import without_secrets

    home = Workspace.locate(workspace)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        with console.status("Starting Prefect and MLflow"):
            api = stack.enter_context(prefect_api(home, full=True, port=prefect_port))
            mlflow = None if remote_uri() else stack.enter_context(mlflow_page(home, mlflow_port))
            api.wait()
            if mlflow:
                mlflow.wait()
        say(f"Prefect: {api.page}")
        say(f"MLflow:  {mlflow.url if mlflow else without_secrets(remote_uri())}")
        if api.server or mlflow:
            say("Press Ctrl-C to stop.")
            while True:
                time.sleep(60)
