"""`mint_shrink` against HierarchicalForecast, from long tables to a long table."""

import numpy as np
import pandas as pd

from benchmarks.data import TREE, long_form, tree_problem
from benchmarks.harness import isolated, show, timed, verdict

PERIODS, HORIZON = 120, 12


def ours(nodes: int) -> tuple[np.ndarray, float]:
    import hts_core

    labels, base, _, residuals = tree_problem(nodes, PERIODS, HORIZON)
    forecasts, errors = long_form(labels, PERIODS, forecast=base), long_form(labels, 0, residual=residuals)
    # HierarchicalForecast centres the residuals, so this makes the two results comparable.
    result, seconds = timed(lambda: hts_core.reconcile(forecasts, TREE, "mint_shrink", residuals=errors, center=True))
    return np.sort(result.forecasts["forecast"].to_numpy()), seconds


def theirs(nodes: int) -> tuple[np.ndarray, float]:
    from hierarchicalforecast.core import HierarchicalReconciliation
    from hierarchicalforecast.methods import MinTrace

    labels, base, history, residuals = tree_problem(nodes, PERIODS, HORIZON)
    tables = peer_tables(labels, base, history, residuals)
    engine = HierarchicalReconciliation([MinTrace("mint_shrink", num_threads=2)])
    result, seconds = timed(lambda: engine.reconcile(**tables))
    return np.sort(result.iloc[:, -1].to_numpy()), seconds


def summing_matrix(labels: pd.DataFrame) -> np.ndarray:
    is_leaf = (labels != "").all(axis=1)
    codes = np.column_stack([np.where(labels[key] == "", -1, pd.factorize(labels[key])[0]) for key in labels])
    summing = np.ones((len(labels), is_leaf.sum()), dtype=bool)
    for column in codes.T:
        summing &= (column[:, None] == -1) | (column[:, None] == column[is_leaf])
    return summing


def peer_tables(
    labels: pd.DataFrame, base: np.ndarray, history: np.ndarray, residuals: np.ndarray
) -> dict[str, object]:
    """The arguments of HierarchicalForecast's `reconcile`."""
    ids = pd.DataFrame({"unique_id": "total/" + labels["region"] + "/" + labels["store"] + "/" + labels["item"]})
    depth, summing = (labels != "").sum(axis=1), summing_matrix(labels)
    return {
        "Y_hat_df": long_form(ids, history.shape[1], model=base).rename(columns={"date": "ds"}),
        "Y_df": long_form(ids, 0, y=history, model=history - residuals).rename(columns={"date": "ds"}),
        "S_df": pd.concat([ids, pd.DataFrame(summing.astype(float), columns=ids["unique_id"][depth == 3])], axis=1),
        "tags": {str(level): ids["unique_id"][depth == level].to_numpy() for level in range(4)},
    }


def main() -> None:
    own, other, large = isolated(ours, 10_000), isolated(theirs, 10_000, peer=True), isolated(ours, 100_000)
    runs = {"htsflow": own, "HierarchicalForecast": other, "htsflow ": large}
    rows = [
        [name.strip(), f"{len(run.value[0]) // HORIZON:,}", f"{run.value[1]:.2f}", f"{run.peak_gb:.2f}"]
        for name, run in runs.items()
    ]
    show(f"mint_shrink, {PERIODS} residual periods", ["Tool", "Nodes", "Seconds", "Peak GB"], rows)
    difference = np.abs(own.value[0] / other.value[0] - 1).max()
    print(f"\nThe largest relative difference between the two results: {difference:.1e}")
    speed = other.value[1] / own.value[1]
    verdict(f"At 10,000 nodes: {speed:.0f} times as fast", "at least 50", speed >= 50)
    verdict(f"At 100,000 nodes: {large.peak_gb:.2f} GB", "under 3", large.peak_gb < 3)


if __name__ == "__main__":
    main()
