"""The Prefect flows, the built-in pipelines and the `htsflow` command."""
