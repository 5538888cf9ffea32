"""`ml_elastic_net` on the ESTBAN hierarchy, tuning included, against statsforecast's ARIMA base fits.

The two do different work, so there is no common answer to check. The errors on the held-out year show
that the learned forecasts are sound.
"""

import time

import numpy as np

from benchmarks.data import REAL_SETS, geometric_error_ratio
from benchmarks.harness import isolated, show, verdict
from benchmarks.reconciling import Timed, on_both_clocks

DATA = REAL_SETS["credit"]
# All ARIMA fits would take many minutes. They are stopped once they have taken this many times our time.
MARGIN = 2


def ours() -> Timed:
    """The value has the diagnostics, and the errors relative to the base forecasts'."""
    import hts_core
    from hts_core.config import HistoryRules
    from hts_core.frames.history import read_history

    table = DATA.table()
    past = table[table["date"] < np.sort(table["date"].unique())[-DATA.horizon]]
    history = read_history(table, HistoryRules(structure=DATA.structure))
    actuals = history.actuals(history.periods - DATA.horizon, DATA.horizon)
    fit = hts_core.fit_base(past, DATA.structure, DATA.horizon)

    def by(method: str) -> hts_core.Reconciled:
        return hts_core.reconcile(fit.forecasts, DATA.structure, method, residuals=fit.residuals, history=past)

    def error(result: hts_core.Reconciled) -> float:
        own, base = (one.forecasts["forecast"].to_numpy().reshape(actuals.shape) for one in (result, fit))
        scored = ~np.isnan(actuals).any(axis=1)
        return geometric_error_ratio(own[scored], base[scored], actuals[scored])

    done = on_both_clocks(lambda: by("ml_elastic_net"))
    facts = {**done.value.diagnostics, "error": error(done.value), "mint_shrink": error(by("mint_shrink"))}
    return Timed(facts, done.cpu, done.wall)


def theirs(series: np.ndarray, cpu: float, wall: float) -> Timed:
    """The value is how many series, in random order, were fitted before both times were up."""
    from statsforecast.models import AutoARIMA

    model = AutoARIMA(season_length=DATA.season)

    def fit() -> int:
        cpu_end, wall_end = time.process_time() + cpu, time.perf_counter() + wall
        for count, y in enumerate(np.random.default_rng(0).permutation(series), start=1):
            model.forecast(y[~np.isnan(y)], DATA.horizon)
            if time.process_time() > cpu_end and time.perf_counter() > wall_end:
                return count
        return len(series)

    return on_both_clocks(fit)


def main() -> None:
    own, series = isolated(ours).value, DATA.distinct_series()[:, : -DATA.horizon]
    series = series[np.nan_to_num(series).any(axis=1)]
    other, facts = isolated(theirs, series, MARGIN * own.cpu, MARGIN * own.wall, peer=True).value, own.value
    stopped = ", then stopped" if other.value < len(series) else ""
    work = {
        f"ml_elastic_net: {facts['learned']} leaves, {facts['rows']} rows, {facts['budget']} settings each": own,
        f"AutoARIMA: {other.value} of {len(series)} distinct series{stopped}": other,
    }
    rows = [[name, f"{run.cpu:.1f}", f"{run.wall:.1f}"] for name, run in work.items()]
    show("Learned reconciliation on ESTBAN", ["Work", "CPU seconds", "Wall seconds"], rows)
    print(f"\nRMSE relative to the base forecasts: {facts['error']:.3f} (mint_shrink: {facts['mint_shrink']:.3f})")
    met = own.cpu < other.cpu and own.wall < other.wall
    verdict(f"{own.cpu:.0f} CPU seconds against at least {other.cpu:.0f}", "less", met)


if __name__ == "__main__":
    main()
