import os

# A developer's own servers, bucket and webhook must never see a test.
for name in list(os.environ):
    if name.startswith(("PREFECT_", "MLFLOW_", "AWS_", "DASK_")) or name in ("HTSFLOW_HOME", "HTSFLOW_WEBHOOK_URL"):
        del os.environ[name]
os.environ.update(AWS_EC2_METADATA_DISABLED="true", AWS_CONFIG_FILE=os.devnull, AWS_SHARED_CREDENTIALS_FILE=os.devnull)

import tasks  # noqa: E402, F401 (switches telemetry off before any test imports Prefect or MLflow)
