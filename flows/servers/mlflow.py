"""MLflow's page, over the workspace's store."""

from collections.abc import Iterator
from contextlib import contextmanager

from flows.servers.shared import HOST, SharedServer
from tasks.mlflow_store import artifact_root, open_client, tracking_uri
from tasks.workspace import Workspace

USUAL_PORT = 5000


@contextmanager
def mlflow_page(workspace: Workspace, port: int | None) -> Iterator[SharedServer]:
    def launch(at: int) -> tuple[list[str], dict[str, str]]:
        store = [
            "--backend-store-uri",
            tracking_uri(workspace),
            "--default-artifact-root",
            artifact_root(workspace),
        ]
        address = ["--host", HOST, "--port", str(at), "--workers", "1"]
        return ["mlflow", "server", *store, "--no-serve-artifacts", *address], {
            "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
            "MLFLOW_ENABLE_AI_GATEWAY": "false",
        }

    open_client(workspace)
    server = SharedServer("MLflow", workspace.mlflow / "server", "/health")
    try:
        server.join(launch, port, USUAL_PORT)
        yield server
    finally:
        server.leave()
