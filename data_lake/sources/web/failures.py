"""The ways in which a download fails, where a caller has to tell them apart."""

from data_lake.errors import SourceError


class NotPublished(SourceError):
    """The server works, and has nothing at this address."""


class Refused(SourceError):
    """The server rejected the request itself, so that only a different request can succeed."""

    def __init__(self, message: str, status: int = 0) -> None:
        super().__init__(message)
        self.status = status


class TransientError(Exception):
    """One attempt failed in a way that may pass. `wait` is the pause that the server asked for."""

    def __init__(self, reason: str, wait: float | None = None) -> None:
        super().__init__(reason)
        self.wait = wait
