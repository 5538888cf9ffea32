"""`htsflow ingest` on large CSV files, beside pandas merely reading them."""

import sys
import tempfile
from pathlib import Path

from benchmarks.command import HTSFLOW, cost_of, monthly_table
from benchmarks.data import TREE
from benchmarks.harness import show, verdict

MONTHS = 200
SIZES = (1_000_000, 10_000_000)


def main() -> None:
    import pyarrow as pa
    from pyarrow import csv

    rows, firsts, peaks = [], [], []
    for size in SIZES:
        with tempfile.TemporaryDirectory() as name:
            folder, table = Path(name), monthly_table(size // MONTHS, MONTHS)
            table["date"] = table["date"].astype("date32[pyarrow]")
            costs = []
            for factor in (1.0, 1.01):
                csv.write_csv(pa.table(table.assign(value=(table["value"] * factor).round(3))), folder / "data.csv")
                costs.append(cost_of(folder, HTSFLOW, "ingest", "data.csv", "--structure", TREE))
            costs.append(cost_of(folder, sys.executable, "-c", "import pandas; pandas.read_csv('data.csv')"))
        rows.append([f"{size:,}", *(f"{cost.seconds:.1f} s, {cost.peak_gb:.2f} GB" for cost in costs)])
        firsts.append(costs[0].seconds)
        peaks += [cost.peak_gb for cost in costs[:2]]
    show("ingest", ["Rows", "First vintage", "Every value revised", "pandas.read_csv alone"], rows)
    growth = firsts[1] / firsts[0]
    verdict(f"Peak memory at ten million rows: {max(peaks):.2f} GB", "under 2", max(peaks) < 2)
    verdict(f"Time for ten times the rows: {growth:.1f} times", "in step with rows", growth <= 12)


if __name__ == "__main__":
    main()
