"""`htsflow run` with `ets,arima` and a backtest, against a plain script that does the same: wall-clock time.

Both use every core, and both start as a new process. The kernels are compiled beforehand.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.data import REAL_SETS
from benchmarks.harness import isolated, shared, show, timed, verdict

DATA = REAL_SETS["electricity"]


def plain_script(origins: int) -> None:
    """Fit and reconcile with MinT-shrink at each origin and at the end, and score the backtest."""
    import warnings

    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import MinTrace
    from hierarchicalforecast.utils import aggregate
    from statsforecast import StatsForecast
    from statsforecast.models import AutoARIMA, AutoETS

    warnings.simplefilter("ignore")
    table = DATA.table().rename(columns={"date": "ds", "value": "y"}).assign(total="total")
    series, summing, tags = aggregate(table, [["total"], ["total", "class"], ["total", "class", "region"]])
    dates, found = sorted(series.ds.unique()), []
    models = [AutoETS(season_length=DATA.season), AutoARIMA(season_length=DATA.season)]
    for end in [*dates[-DATA.horizon - origins : -DATA.horizon], dates[-1]]:
        engine = StatsForecast(models, freq="MS", n_jobs=-1)
        base = engine.forecast(df=series[series.ds <= end], h=DATA.horizon, fitted=True)
        method = HierarchicalReconciliation([MinTrace("mint_shrink")])
        found.append(method.reconcile(Y_hat_df=base, Y_df=engine.forecast_fitted_values(), S_df=summing, tags=tags))
    scored = pd.concat(found).merge(series).set_index(["unique_id", "ds"])
    assert scored.sub(scored.pop("y"), axis=0).pow(2).groupby("unique_id").mean().notna().all(axis=None)


def htsflow(workspace: Path, origins: int, *more: str) -> float:
    command = [
        *(Path(sys.executable).with_name("htsflow"), "run", shared(f"data/{DATA.file}")),
        *("--structure", DATA.structure, "--horizon", str(DATA.horizon), "--backtest", str(origins)),
        *("--models", "ets,arima", "--methods", "mint_shrink", *more),
    ]
    outside = ("PREFECT_API_URL", "MLFLOW_TRACKING_URI")
    environment = {key: value for key, value in os.environ.items() if key not in outside}
    environment["HTSFLOW_HOME"] = str(workspace)
    return timed(lambda: subprocess.run(command, env=environment, stdout=subprocess.DEVNULL, check=True))[1]


def main() -> None:
    from hts_core.models.warming import warm_up
    from hts_core.registry.catalogue import Choice

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--origins", type=int, default=12)
    origins = parser.parse_args().origins
    warm_up([Choice("ets"), Choice("arima")])
    with tempfile.TemporaryDirectory() as folder:
        workspace = Path(folder, "workspace")
        times = {"htsflow, new workspace": htsflow(workspace, origins)}
        # Without its lake, the second run finds the databases and nothing that it could reuse.
        (workspace / "lake").rename(Path(folder, "first lake"))
        times["htsflow, databases exist"] = htsflow(workspace, origins)
    peer = timed(lambda: isolated(plain_script, origins, peer=True))[1]
    rows = [
        [name, f"{seconds:.1f}", f"{peer / seconds:.1f}"] for name, seconds in {**times, "plain script": peer}.items()
    ]
    show(f"Electricity, ets and arima, {origins} origins", ["Run", "Seconds", "Times as fast"], rows)
    for name, seconds in times.items():
        verdict(f"{name}: {peer / seconds:.1f} times as fast", "at least 8, with 12 origins", peer / seconds >= 8)


if __name__ == "__main__":
    main()
