"""The public functions: tables in, tables out. `keywords.py` explains their keywords for `help()`."""
