"""The papers' studies, rerun through htsflow's public interface: `python -m studies [NAME...]`.

A study is a module here with a function `tables() -> list[Table]`. The command finds it, prints its tables and
logs them to MLflow.
"""
