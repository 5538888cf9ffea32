"""Monthly tourism at all six spans: the time and memory of a year's base fits, and of reconciling them."""

import tempfile
import time
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.data import REAL_SETS
from benchmarks.harness import isolated, show, timed, verdict

TOURISM = REAL_SETS["tourism, monthly"]
METHODS = ("block_shrink", "series_variance", "wls_struct", "mint_shrink", "hierarchy_markov")


def fit(folder: Path) -> tuple[int, float]:
    import hts_core
    from hts_core.models.warming import warm_up
    from hts_core.registry.catalogue import Choice

    warm_up([Choice("ets")])
    work = partial(hts_core.fit_base, TOURISM.table(), TOURISM.structure, 12, "ets", temporal="auto")
    base, seconds = timed(work, time.process_time)
    base.forecasts.to_parquet(folder / "base")
    base.residuals.to_parquet(folder / "residuals")
    return len(base.forecasts), seconds


def reconcile(folder: Path, method: str, nonnegative: bool) -> tuple[int, float]:
    import hts_core

    base, residuals = pd.read_parquet(folder / "base"), pd.read_parquet(folder / "residuals")
    work = partial(hts_core.reconcile, base, TOURISM.structure, method, residuals=residuals, nonnegative=nonnegative)
    result, seconds = timed(work, time.process_time)
    return len(result.forecasts), seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        runs = {"base fits, ets": isolated(fit, Path(name))}
        runs["block_shrink"] = isolated(reconcile, Path(name), "block_shrink", False)
        runs |= {f"{method}, nonnegative": isolated(reconcile, Path(name), method, True) for method in METHODS}
    rows = [[step, f"{run.value[0]:,}", f"{run.value[1]:.1f}", f"{run.peak_gb:.2f}"] for step, run in runs.items()]
    show("Spans 12, 6, 4, 3, 2 and 1", ["Step", "Nodes", "CPU s", "Peak GB"], rows)
    peak = max(run.peak_gb for step, run in runs.items() if step.startswith("block_shrink"))
    verdict(f"block_shrink: {peak:.2f} GB", "under 1", peak < 1)


if __name__ == "__main__":
    main()
