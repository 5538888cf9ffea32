"""`ets` against statsforecast's AutoETS: CPU time, and error on the held-out end of each series."""

import time

import numpy as np

from benchmarks.data import REAL_SETS, geometric_error_ratio
from benchmarks.harness import isolated, show, timed, verdict


def ours(series: np.ndarray, season: int, horizon: int) -> tuple[np.ndarray, float]:
    from hts_core.choices import Choice
    from hts_core.history import Window
    from hts_core.models.fitting import fit_window, warm_up

    model, window = Choice("ets"), Window(series, ~np.isnan(series))
    warm_up([model])
    return timed(lambda: fit_window(window, season, horizon, model).forecasts, time.process_time)


def theirs(series: np.ndarray, season: int, horizon: int) -> tuple[np.ndarray, float]:
    from statsforecast.models import AutoETS

    model = AutoETS(season_length=season)
    model.forecast(series[0], horizon)
    return timed(lambda: np.array([model.forecast(y, horizon)["mean"] for y in series]), time.process_time)


def main() -> None:
    rows, results = [], {}
    for name, data in REAL_SETS.items():
        series = data.distinct_series()
        problem = series[:, : -data.horizon], data.season, data.horizon
        (own, own_time), (other, other_time) = (
            isolated(ours, *problem).value,
            isolated(theirs, *problem, peer=True).value,
        )
        speed, error = results[name] = (
            other_time / own_time,
            geometric_error_ratio(own, other, series[:, -data.horizon :]),
        )
        per_series = (f"{1000 * seconds / len(series):.1f}" for seconds in (own_time, other_time))
        rows.append([name, len(series), *per_series, f"{speed:.0f}", f"{error:.3f}"])
    show("ets", ["Data", "Series", "htsflow, ms a series", "AutoETS", "Times as fast", "Error ratio"], rows)
    speed, error = results["tourism, monthly"]
    verdict(f"CPU time on monthly tourism: 1/{speed:.0f}", "at most 1/30", speed >= 30)
    verdict(f"Error ratio on monthly tourism: {error:.3f}", "at most 1.01", error <= 1.01)


if __name__ == "__main__":
    main()
