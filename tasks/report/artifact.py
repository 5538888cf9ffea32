"""The run's summary as a Markdown artifact in Prefect."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import copy_context

from prefect.artifacts import create_markdown_artifact
from prefect.logging import get_logger

from tasks.results import Published
from tasks.run import Run

_PATIENCE_SECONDS = 2.0


@contextmanager
def summary_in_prefect(run: Run, published: Published) -> Iterator[None]:
    """Send it while the block runs. A server that refuses it or is slow to answer does not hold the run up."""
    sender = threading.Thread(target=copy_context().run, args=(_send, run, published), daemon=True)
    sender.start()
    try:
        yield
    finally:
        sender.join(_PATIENCE_SECONDS)


def _send(run: Run, published: Published) -> None:
    # Prefect keeps the artifacts of one key as its versions, and allows only these characters in it.
    key = "-".join(["forecast", *re.findall("[a-z0-9]+", run.spec.name.lower())])
    try:
        create_markdown_artifact(run.lake.read(published.summary).decode(), key, f"Run {run.record.run_id}")
    except Exception as error:
        get_logger().warning("The summary did not reach Prefect: %s", error)
