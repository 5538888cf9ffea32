"""The CPU time of looking for aggregates, as a share of that of `htsflow ingest` on the same table."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.command import HTSFLOW, cost_of, monthly_table
from benchmarks.data import TREE
from benchmarks.harness import show, timed, verdict

MONTHS = 200
SIZES = (5_000, 50_000)


def main() -> None:
    import pyarrow as pa
    from pyarrow import csv

    rows, shares = [], []
    for size in SIZES:
        tree = monthly_table(size, MONTHS)
        for name, (table, structure) in _shapes(tree).items():
            with tempfile.TemporaryDirectory() as folder:
                csv.write_csv(pa.table(table.astype({"date": "date32[pyarrow]"})), Path(folder, "data.csv"))
                before = _children_seconds()
                cost_of(Path(folder), HTSFLOW, "ingest", "data.csv", "--structure", structure)
                ingest = _children_seconds() - before
            search = _search_seconds(table)
            shares.append(search / ingest)
            rows.append([f"{size:,}", name, f"{search:.2f} s", f"{ingest:.1f} s", f"{shares[-1]:.1%}"])
    show("aggregates", ["Series", "Table", "Search", "Ingest", "Share"], rows)
    verdict(f"The search's largest share of ingest: {max(shares):.1%}", "under a fifth", max(shares) < 0.2)


def _shapes(tree: pd.DataFrame) -> dict[str, tuple[pd.DataFrame, str]]:
    """Series stay together and whole, with an empty value where one is suppressed."""
    stores = tree.groupby(["region", "store", "date"], as_index=False)["value"].sum().assign(item="everything")
    is_shown = np.random.default_rng(0).random(len(tree)) > 0.02
    return {
        "nested": (tree, TREE),
        "one key": (tree[["item", "date", "value"]], "item"),
        "nested, 2% suppressed": (tree.assign(value=tree["value"].where(is_shown)), TREE),
        "nested, a total in each store": (pd.concat([tree, stores], ignore_index=True), TREE),
    }


def _search_seconds(table: pd.DataFrame) -> float:
    from hts_core.history.calendar import infer_calendar
    from hts_core.history.totals import TotalRules, separate_totals

    labels = table.drop(columns=["date", "value"]).iloc[::MONTHS].reset_index(drop=True)
    values = table["value"].to_numpy().reshape(-1, MONTHS)
    rules = TotalRules(infer_calendar(pd.DatetimeIndex(table["date"].iloc[:MONTHS]))[0], np.nan_to_num, None, 0.02)
    return timed(lambda: separate_totals(labels, values, rules), time.process_time)[1]


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


if __name__ == "__main__":
    main()
