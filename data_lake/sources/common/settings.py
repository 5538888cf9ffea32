"""Leniency towards the ways in which people write settings."""

from typing import Any


def listed(given: Any) -> Any:
    """Take one item, or several joined by commas, for a list."""
    if isinstance(given, str):
        return [item.strip() for item in given.split(",")]
    return [given] if isinstance(given, int) else given
