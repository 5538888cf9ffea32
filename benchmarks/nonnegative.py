"""Non-negative `mint_shrink` against HierarchicalForecast's, from long tables to a long table."""

import numpy as np

from benchmarks.harness import isolated, show
from benchmarks.mint_shrink import peer_tables
from benchmarks.reconciling import HEADINGS, Timed, hard_problem, judge_memory, judge_speed, on_both_clocks, ours, row

NODES, STEPS = 4_000, 1
# HierarchicalForecast centres the residuals, so this makes the two results comparable.
OPTIONS = {"nonnegative": True, "center": True}


def theirs() -> Timed:
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import MinTrace

    tables = peer_tables(*hard_problem(NODES, STEPS))
    engine = HierarchicalReconciliation([MinTrace("mint_shrink", nonnegative=True)])
    done = on_both_clocks(lambda: engine.reconcile(**tables))
    lined_up = tables["Y_hat_df"][["unique_id", "ds"]].merge(done.value, how="left")
    return Timed(lined_up.iloc[:, -1].to_numpy().reshape(-1, STEPS), done.cpu, done.wall)


def main() -> None:
    own, other = isolated(ours, NODES, STEPS, "mint_shrink", OPTIONS), isolated(theirs, peer=True)
    show("Non-negative mint_shrink", HEADINGS, [row("htsflow", own), row("HierarchicalForecast", other)])
    forecasts = own.value.value
    difference = (np.abs(forecasts - other.value.value) / np.maximum(forecasts, np.median(forecasts))).max()
    print(f"\n{np.count_nonzero(forecasts == 0):,} forecasts are held at zero.")
    print(f"The largest difference, as a share of the forecast or of the median one: {difference:.1e}")
    judge_speed(f"At {NODES:,} nodes", own, other, 20)
    judge_memory({"mint_shrink": OPTIONS})


if __name__ == "__main__":
    main()
