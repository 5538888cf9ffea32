"""Models of one series at a time. `adapter.py` maps them over a panel."""
