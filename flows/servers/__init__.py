"""The Prefect and MLflow servers of a workspace, on 127.0.0.1."""
