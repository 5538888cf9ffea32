"""Tell a webhook how a refresh ended.

Its address is a secret. It is read from the environment here, and is kept out of every message.
"""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from tenacity import Retrying, retry_if_exception, stop_after_attempt, wait_exponential

from tasks.errors import explain
from tasks.run_records import RunRecord
from tasks.spec import without_secrets

VARIABLE = "HTSFLOW_WEBHOOK_URL"
FIRST_PAUSE_SECONDS = 1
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
    if address.lower().startswith(("http://", "https://")):
        pauses = wait_exponential(FIRST_PAUSE_SECONDS, exp_base=4)
        retrying = Retrying(stop=stop_after_attempt(3), wait=pauses, retry=retry_if_exception(_may_pass), reraise=True)
        try:
            request = Request(address, json.dumps(message).encode(), {"Content-Type": "application/json"})
            retrying(urlopen, request, timeout=TIMEOUT_SECONDS).close()
            return
        except (OSError, ValueError, HTTPException) as error:
            problem = (
                f"it answered with status {error.code}" if isinstance(error, HTTPError) else "it could not be reached"
            )
    print(f"Warning: the webhook in {VARIABLE} was not told of this run: {problem}.", file=sys.stderr)


def _may_pass(error: BaseException) -> bool:
    return error.code >= 500 or error.code == 429 if isinstance(error, HTTPError) else isinstance(error, Exception)
