"""Sizes past which a problem is refused at once, before it can exhaust the memory."""

MAX_NODES = 5_000_000
MAX_PERIODS = 2_000_000
MAX_CELLS = 1_000_000_000
"""Series times periods, in a history or in a forecast: 8 GB as one array."""
