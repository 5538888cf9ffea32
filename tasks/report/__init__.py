"""What a run shows of itself: report.html (`page`), images for MLflow (`images`) and Prefect's summary (`summary`)."""
