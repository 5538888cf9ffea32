"""How a whole run grows with the series, and how its fits speed up with a second core. Needs Linux."""

import subprocess
import tempfile
from pathlib import Path

import psutil

from benchmarks.command import HTSFLOW, Cost, cost_of, monthly_table, running_server, stage_seconds
from benchmarks.data import TREE
from benchmarks.harness import show, verdict

MONTHS = 120


def run(folder: Path, series: int, cores: str) -> tuple[Cost, float]:
    """One model and method at two origins, with nothing to reuse: the cost, and the fit stage's time."""
    monthly_table(series, MONTHS).to_parquet(folder / "data.parquet")
    options = "--structure", TREE, "--backtest", 1, "--out", "out", "--set", f"name=run-{series}-{len(cores)}"
    cost_of(folder, HTSFLOW, "clean", "--all")
    # The server and this process count too: with one core, they must not have the other to themselves.
    for process in (psutil.Process(), *psutil.Process().children()):
        subprocess.run(
            ["taskset", "--all-tasks", "--pid", "--cpu-list", cores, str(process.pid)], capture_output=True, check=True
        )
    cost = cost_of(folder, HTSFLOW, "run", "data.parquet", *options, "--models", "ets", "--methods", "mint_shrink")
    return cost, stage_seconds(folder / "out")["fit"]


def main() -> None:
    cases = [(5_000, "0"), (5_000, "0,1"), (50_000, "0,1")]
    with tempfile.TemporaryDirectory() as name, running_server(folder := Path(name)):
        run(folder, 100, "0,1")
        one_core, small, large = results = [run(folder, *case) for case in cases]
    rows = [
        [f"{series:,}", len(cores.split(",")), f"{fit:.1f}", f"{cost.seconds:.1f}", f"{cost.peak_gb:.2f}"]
        for (series, cores), (cost, fit) in zip(cases, results, strict=True)
    ]
    show("scaling", ["Series", "Cores", "Fit stage, s", "Whole run, s", "Peak GB"], rows)
    speed, time, memory = (
        one_core[1] / small[1],
        large[0].seconds / small[0].seconds,
        large[0].peak_gb / small[0].peak_gb,
    )
    verdict(f"Two cores fit {speed:.2f} times as fast as one", "at least 1.7", speed >= 1.7)
    verdict(f"Ten times the series: {time:.1f} times the time", "at most 12", time <= 12)
    verdict(f"Ten times the series: {memory:.1f} times the memory", "at most 12", memory <= 12)


if __name__ == "__main__":
    main()
