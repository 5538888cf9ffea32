"""A history as arrays on a regular calendar."""

from hts_core.history.calendar import Calendar
from hts_core.history.panel import History, Window

__all__ = ["Calendar", "History", "Window"]
