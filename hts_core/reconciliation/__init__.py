"""Reconciliation. A method is a function `(problem, *, options) -> Solution`, and a line in `registry/methods.py`."""
