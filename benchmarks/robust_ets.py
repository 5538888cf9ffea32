"""`robust_ets` against R's robets on clean data, and against `ets` where a history ends with outliers."""

from statistics import geometric_mean

import numpy as np
import pandas as pd

from benchmarks.data import REAL_SETS, geometric_error_ratio
from benchmarks.forecasters import ours
from benchmarks.harness import shared, show, verdict

OUTLIERS, AMONG_THE_LAST, SIZE = 2, 4, 8
"""So many values near the end are moved by so many standard deviations of the seasonal differences."""


def against_reference() -> float:
    import hts_core

    data, keys = REAL_SETS["tourism, quarterly"], ["state", "zone", "date"]
    theirs = pd.read_csv(shared("reference/visnights-robust-ets-h12/base.csv"), parse_dates=["date"])
    actuals = pd.read_csv(shared("reference/visnights-ets-h12/actuals.csv"), parse_dates=["date"])
    table = data.table()
    own = hts_core.fit_base(table[table.date < theirs.date.min()], data.structure, 12, "robust_ets").forecasts
    columns = [(own, "forecast"), (theirs, "forecast"), (actuals, "value")]
    return geometric_error_ratio(*(t.sort_values(keys)[name].to_numpy().reshape(-1, 12) for t, name in columns))


def with_outliers(series: np.ndarray, season: int) -> np.ndarray:
    rng, spoiled = np.random.default_rng(0), series.copy()
    for y in spoiled:
        at = len(y) - 1 - rng.choice(AMONG_THE_LAST, OUTLIERS, replace=False)
        y[at] = np.maximum(y[at] + SIZE * rng.choice([-1, 1], OUTLIERS) * np.std(y[season:] - y[:-season]), y[at] / 10)
    return spoiled


def main() -> None:
    rows, spoiled_errors = [], []
    for name, data in REAL_SETS.items():
        series = data.distinct_series()
        past, actuals, errors = series[:, : -data.horizon], series[:, -data.horizon :], []
        for history in (past, with_outliers(past, data.season)):
            (robust, seconds), (plain, _) = (ours(m, history, data.season, data.horizon) for m in ("robust_ets", "ets"))
            errors.append(geometric_error_ratio(robust, plain, actuals))
        spoiled_errors.append(errors[1])
        rows.append([name, len(series), f"{1000 * seconds / len(series):.1f}", *(f"{error:.3f}" for error in errors)])
    show("robust_ets", ["Data", "Series", "CPU ms a series", "Error over ets's", "With outliers at the end"], rows)
    error, spoiled = against_reference(), geometric_mean(spoiled_errors)
    verdict(f"Error over robets' on quarterly tourism: {error:.3f}", "at most 1.03", error <= 1.03)
    verdict(f"Error over ets's with outliers, all sets: {spoiled:.3f}", "below 1 on each", max(spoiled_errors) < 1)


if __name__ == "__main__":
    main()
