"""`arima` against statsforecast's AutoARIMA and R: CPU time, and error on the held-out end of each series."""

import argparse
from statistics import geometric_mean

import numpy as np

from benchmarks.data import REAL_SETS, geometric_error_ratio
from benchmarks.forecasters import has_r, ours, r, statsforecast
from benchmarks.harness import isolated, show, verdict

SAMPLE = 60
OURS, PEER = "htsflow arima", "statsforecast AutoARIMA"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help=f"every series, and not a sample of {SAMPLE} a set")
    size = None if parser.parse_args().all else SAMPLE
    if not (with_r := has_r()):
        print("R's rows are left out: they need Rscript and its forecast package.")
    rows, errors, monthly = [], [], dict.fromkeys((OURS, PEER), 0.0)
    for name, data in REAL_SETS.items():
        series = np.random.default_rng(0).permutation(data.distinct_series())[:size]
        problem, actuals = (series[:, : -data.horizon], data.season, data.horizon), series[:, -data.horizon :]
        results = {
            OURS: isolated(ours, "arima", *problem).value,
            PEER: isolated(statsforecast, "AutoARIMA", *problem, peer=True).value,
            **({"R auto.arima": r("auto.arima", *problem), "R ets": r("ets", *problem)} if with_r else {}),
            "htsflow ets": isolated(ours, "ets", *problem).value,
        }
        for model, (forecasts, seconds) in results.items():
            error = geometric_error_ratio(forecasts, results[PEER][0], actuals)
            rows.append([name, len(series), model, f"{1000 * seconds / len(series):.1f}", f"{error:.3f}"])
            errors += [error] * (model == OURS)
            monthly[model] = monthly.get(model, 0.0) + seconds * (data.season == 12)
    show("arima", ["Data", "Series", "Model", "CPU ms a series", "Error over AutoARIMA's"], rows)
    speed, error = monthly[PEER] / monthly[OURS], geometric_mean(errors)
    verdict(f"CPU time on the monthly sets: 1/{speed:.0f}", "at most 1/30", speed >= 30)
    verdict(f"Error ratio over all sets: {error:.3f}", "at most 1.02", error <= 1.02)


if __name__ == "__main__":
    main()
