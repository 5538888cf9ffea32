"""The pipeline spec, a Prefect task per stage, stage records, tracking and the report."""
