"""Where MLflow keeps its runs: the server named by MLFLOW_TRACKING_URI, or SQLite in the workspace."""

import logging
import os
import sqlite3
from contextlib import closing
from typing import TYPE_CHECKING
from urllib.parse import quote

from filelock import FileLock

from data_lake.storage import write_file
from tasks.workspace import Workspace

if TYPE_CHECKING:
    from mlflow import MlflowClient


def remote_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def tracking_uri(workspace: Workspace) -> str:
    return remote_uri() or f"sqlite:///{quote((workspace.mlflow / 'mlflow.db').as_posix(), safe='/:')}"


def artifact_root(workspace: Workspace) -> str:
    return (workspace.mlflow / "artifacts").as_uri()


def open_client(workspace: Workspace) -> "MlflowClient":
    from mlflow import MlflowClient

    logging.getLogger("alembic").setLevel(logging.ERROR)
    if remote_uri():
        # The address may be a database's, which two processes must not create at once.
        with FileLock(workspace.lock("mlflow-store")):
            return MlflowClient(remote_uri())

    # The marker is written once the store is complete, and says where its artifacts were at the time.
    marker, root = workspace.mlflow / "ready", artifact_root(workspace)
    workspace.mlflow.mkdir(parents=True, exist_ok=True)
    with FileLock(workspace.lock("mlflow-store")):
        unfinished = workspace.mlflow / "creating"
        if unfinished.exists() or not (workspace.mlflow / "mlflow.db").exists():
            unfinished.touch()
            for leftover in workspace.mlflow.glob("mlflow.db*"):
                leftover.unlink()
        client = MlflowClient(tracking_uri(workspace))
        if not marker.exists() or marker.read_text() != root:
            client.search_experiments(max_results=1)
            _point_artifacts_at(workspace, marker.read_text() if marker.exists() else root, root)
            write_file(marker, root.encode())
        unfinished.unlink(missing_ok=True)
    return client


def _point_artifacts_at(workspace: Workspace, old: str, new: str) -> None:
    """MLflow stores absolute addresses and has no call to change them, yet a workspace may be moved."""
    with closing(sqlite3.connect(workspace.mlflow / "mlflow.db", timeout=30)) as database, database:
        database.execute("UPDATE experiments SET artifact_location = replace(artifact_location, ?, ?)", (old, new))
        database.execute("UPDATE runs SET artifact_uri = replace(artifact_uri, ?, ?)", (old, new))
        database.execute("UPDATE experiments SET artifact_location = ? WHERE experiment_id = 0", (f"{new}/0",))
