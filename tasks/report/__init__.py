"""What a run shows of itself: report.html (`page`), images for MLflow (`images`) and Prefect's summary (`summary`).

The command imports this module on every run, so it imports none of those.
"""

from tasks.report.wording import figure

__all__ = ["figure"]
