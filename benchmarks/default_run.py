"""What a user waits for with the default models and methods: the demo from its first run on, and long hourly series.

Each run starts and stops its own Prefect server. `make demo` is the first row and the installation before it.
"""

import tempfile
from pathlib import Path

from benchmarks.command import HTSFLOW, cost_of, stage_seconds
from benchmarks.harness import shared, show

STAGES = ("fit", "reconcile", "evaluate", "publish")


def row(title: str, folder: Path, *arguments: object) -> list[str]:
    own_servers = {"PREFECT_API_URL": "", "MLFLOW_TRACKING_URI": ""}
    command = HTSFLOW, "run", *arguments, "--out", "out"
    cost = cost_of(folder, *command, NUMBA_CACHE_DIR=str(folder.parent / "kernels"), **own_servers)
    stages = stage_seconds(folder / "out")
    seconds = [cost.seconds, *(stages[name] for name in STAGES)]
    return [title, *(f"{value:.1f}" for value in (*seconds, seconds[0] - sum(seconds[1:]))), f"{cost.peak_gb:.2f}"]


def main() -> None:
    headings = ["Run", "Seconds", *STAGES, "The rest", "Peak GB"]
    with tempfile.TemporaryDirectory() as name:
        first, second = Path(name, "first"), Path(name, "second")
        first.mkdir()
        second.mkdir()
        rows = [
            row("The first after installing", first, "us-employment"),
            row("The first in another workspace", second, "us-employment"),
            row("Another horizon, so every fit again", second, "us-employment", "--horizon", 11),
            row("Nothing changed", second, "us-employment", "--horizon", 11),
        ]
        show("The demo: 77 nodes, 357 months", headings, rows)
        hourly = shared("data/ons/generation_2018_2019.parquet"), "--structure", "subsystem/source"
        show("Generation: 21 nodes, 17,520 hours", headings, [row("Default", second, *hourly)])


if __name__ == "__main__":
    main()
