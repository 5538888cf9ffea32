"""A run with nothing changed, beside the least that Prefect and MLflow cost on the same server."""

import statistics
import sys
import tempfile
from pathlib import Path

from benchmarks.command import HTSFLOW, cost_of, running_server
from benchmarks.harness import show, verdict

TRIVIAL = """
import mlflow
from prefect import flow, task

@task
def nothing(): ...

@flow
def trivial(): nothing()

trivial()
"""
ROUNDS = 5


def main() -> None:
    with tempfile.TemporaryDirectory() as name, running_server(folder := Path(name)):
        commands = (HTSFLOW, "run", "us-employment"), (sys.executable, "-c", TRIVIAL)
        # The first round computes the results and warms the disk cache.
        _, *rounds = ([cost_of(folder, *command).seconds for command in commands] for _ in range(1 + ROUNDS))
    own, floor = map(statistics.median, zip(*rounds, strict=True))
    rows = [["htsflow run, nothing changed", f"{own:.1f}"], ["A one-task flow that imports MLflow", f"{floor:.1f}"]]
    show("repeat", ["Command", f"Seconds, median of {ROUNDS}"], rows)
    verdict(f"Ratio: {own / floor:.2f}", "at most 1.5", own / floor <= 1.5)


if __name__ == "__main__":
    main()
