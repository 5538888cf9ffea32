"""Downloading a history that is published as one file a period."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from data_lake.errors import DataError, SourceError
from data_lake.sources.common import publisher
from data_lake.sources.common.publisher import Publisher
from data_lake.sources.web import Downloader, NotPublished
from data_lake.table import RawFile

# A period that ended longer ago than this cannot be merely waiting for its publication.
LONGEST_DELAY = pd.DateOffset(months=6)


@dataclass(frozen=True)
class Part:
    """One period's file. `addresses` are the places where it may be, the likeliest first."""

    period: pd.Period
    name: str
    addresses: Sequence[str]


def periods(source: Publisher, default_start: str, frequency: str) -> pd.PeriodIndex:
    first, last = source.first_moment(default_start), source.last_moment()
    if first > last:
        raise DataError(f"Downloads would start in {first:%Y-%m} and end before that. Set source.start earlier.")
    return pd.period_range(first, last, freq=frequency)


def download_parts(
    source: Publisher,
    web: Downloader,
    parts: Sequence[Part],
    check: Callable[[RawFile], object],
    recheck_months: int | None = None,
) -> list[RawFile]:
    """Get an unbroken run of `parts`, which are in order of time.

    Parts may be absent at either end, unless `start` or `end` asks for them or they were there before.
    With `recheck_months`, that many of the newest parts are always asked for, and an older one only until
    it has been confirmed once at an age when its publisher no longer revises it.
    """
    files: list[RawFile] = []
    hole: tuple[Part, NotPublished] | None = None
    for part in reversed(parts):
        try:
            may_trust = recheck_months if recheck_months is not None and len(files) >= recheck_months else None
            file = _settled(web, part, may_trust) or _first_available(web, part, check)
        except NotPublished as absence:
            if any(map(web.has_seen, part.addresses)):
                raise _missing(part, absence, "it was there before") from None
            if source.end and not files and part.period.end_time + LONGEST_DELAY < publisher.now():
                raise _missing(part, absence, "source.end asks for it") from None
            if hole is None:
                hole = part, absence
            continue
        if hole and files:
            raise _missing(*hole, "earlier and later periods are there")
        files.append(file)
        hole = None
    if hole and not files:
        raise SourceError(f"Nothing is published from {parts[0].period} to {parts[-1].period}. {hole[1]}")
    if hole and source.start:
        raise _missing(*hole, "source.start asks for it")
    return files[::-1]


def _settled(web: Downloader, part: Part, months: int | None) -> RawFile | None:
    if months is None:
        return None
    since = (part.period.end_time.normalize() + LONGEST_DELAY + pd.DateOffset(months=months)).tz_localize("UTC")
    return next(filter(None, (web.settled(address, part.name, since) for address in part.addresses)), None)


def _first_available(web: Downloader, part: Part, check: Callable[[RawFile], object]) -> RawFile:
    absences = []
    for address in part.addresses:
        try:
            return web.get(address, part.name, check)
        except NotPublished as absence:
            absences.append(absence)
    raise absences[0]


def _missing(part: Part, absence: NotPublished, reason: str) -> SourceError:
    return SourceError(
        f"{part.name} is missing, though {reason}. {absence} "
        f"Try again later, or set source.start or source.end to leave {part.period} out."
    )
