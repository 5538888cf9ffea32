"""When to try again, and after how long."""

import random
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from time import sleep
from typing import TypeVar

import httpx

from data_lake.errors import SourceError
from data_lake.sources.web.failures import Setback

FIRST_WAIT = 1.0
LONGEST_WAIT = 120.0
PASSING_STATUSES = frozenset({408, 425, 429, 500, 502, 503, 504, 520, 521, 522, 523, 524})

T = TypeVar("T")


def persist(attempt: Callable[[], T], retries: int, shown: str) -> T:
    """Call `attempt` until it succeeds, with waits that double unless the server names one."""
    failures = 0
    while True:
        try:
            return attempt()
        except httpx.TransportError as error:
            setback = Setback(_reason(error))
        except Setback as error:
            setback = error
        failures += 1
        if failures > retries:
            attempts = "1 attempt" if failures == 1 else f"{failures} attempts"
            raise SourceError(
                f"Could not download {shown} in {attempts}: {str(setback).rstrip('.')}. "
                "Try again later, or set source.path to a copy on disk."
            )
        # The jitter keeps pipelines that share a schedule from coming back together.
        back_off = FIRST_WAIT * 2 ** (failures - 1) * random.uniform(1, 1.25)
        sleep(min(back_off if setback.wait is None else setback.wait, LONGEST_WAIT))


def retry_after(header: str) -> float | None:
    """The seconds that a Retry-After header asks for, whether it gives a number or a date."""
    if header.strip().isdecimal():
        return float(header)
    try:
        moment = parsedate_to_datetime(header)
    except (ValueError, OverflowError):
        return None
    return max(0.0, (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds())


def _reason(error: httpx.TransportError) -> str:
    if isinstance(error, httpx.TimeoutException):
        return "the server did not answer in time (see source.timeout)"
    if isinstance(error, httpx.ConnectError):
        return f"no connection could be made ({error})"
    if isinstance(error, httpx.ProxyError):
        return "the proxy refused the connection"
    return "the connection broke, or the answer was cut short"
