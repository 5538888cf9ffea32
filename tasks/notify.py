"""Tell a webhook how a refresh ended.

Its address is a secret. It is read from the environment here, and is kept out of every message.
"""

import json
import os
import sys
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPException
from urllib.error import HTTPError

from tasks.errors import explain
from tasks.run_records import RunRecord
from tasks.spec import without_secrets

VARIABLE = "HTSFLOW_WEBHOOK_URL"
PAUSES = (1, 4)
TIMEOUT_SECONDS = 10


@contextmanager
def notifying(record: RunRecord) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        notify_failure(record.pipeline, explain(error), record)
        raise
    if "finished" in record.spec["notify"]:
        outcome = "published a new forecast" if record.published else "found nothing new to publish"
        text = " ".join([f"htsflow: {record.pipeline} {outcome}.", *record.warnings])
        _send({"event": "finished", "text": text, **_details(record)})


def notify_failure(pipeline: str, error: str, record: RunRecord | None = None) -> None:
    """There is no `record` if even the spec could not be read."""
    if record is None or "failed" in record.spec["notify"]:
        error = without_secrets(error)
        status = "killed" if record and record.status == "killed" else "failed"
        message = {"event": "failed", "text": f"htsflow: {pipeline} failed. {error}", "pipeline": pipeline}
        _send({**message, **(_details(record) if record else {}), "status": status, "error": error})


def _details(record: RunRecord) -> dict[str, object]:
    return record.model_dump(include={"pipeline", "run_id", "status", "error", "vintage", "published", "warnings"})


def _send(message: dict[str, object]) -> None:
    """A webhook that is down never fails a run. urllib serves here because httpx logs every address."""
    address = os.environ.get(VARIABLE, "").strip()
    if not address:
        return
    problem = "it is not an http or https address"
    for pause in (0, *PAUSES) if address.lower().startswith(("http://", "https://")) else ():
        time.sleep(pause)
        try:
            request = urllib.request.Request(
                address, json.dumps(message).encode(), {"Content-Type": "application/json"}
            )
            urllib.request.urlopen(request, timeout=TIMEOUT_SECONDS).close()
            return
        except HTTPError as error:
            problem = f"it answered with status {error.code}"
            if error.code < 500 and error.code != 429:
                break
        except (OSError, ValueError, HTTPException):
            problem = "it could not be reached"
    print(f"Warning: the webhook in {VARIABLE} was not told of this run: {problem}.", file=sys.stderr)
