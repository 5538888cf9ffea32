"""A history table as arrays on a regular calendar."""

from hts_core.history.calendar import Calendar
from hts_core.history.panel import History, Window
from hts_core.history.reading import HistoryRules, read_history, take_rules

__all__ = ["Calendar", "History", "HistoryRules", "Window", "read_history", "take_rules"]
