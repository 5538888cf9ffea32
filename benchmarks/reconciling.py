"""What the benchmarks of reconciliation methods share: a tree with outliers and zeros, and both clocks."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.data import TREE, long_form, tree_problem
from benchmarks.harness import Outcome, isolated, show, timed, verdict

PERIODS, HORIZON, LARGE = 120, 12, 50_000
HEADINGS = ["Tool", "Nodes", "Steps", "CPU seconds", "Wall seconds", "Peak GB"]


@dataclass(frozen=True)
class Timed:
    value: Any
    cpu: float
    wall: float


def on_both_clocks(work: Callable[[], Any]) -> Timed:
    (value, cpu), wall = timed(lambda: timed(work, time.process_time))
    return Timed(value, cpu, wall)


def hard_problem(nodes: int, steps: int) -> tuple[pd.DataFrame, np.ndarray, np.ndarray, np.ndarray]:
    """`tree_problem`, where a tenth of the items are forecast near zero and one forecast in 200 is thrice too large."""
    labels, base, history, residuals = tree_problem(nodes, PERIODS, steps)
    rng = np.random.default_rng(1)
    base[(labels["item"] != "").to_numpy() & (rng.random(len(base)) < 0.1)] *= 0.001
    base[rng.random(base.shape) < 0.005] *= 3
    return labels, base, history, residuals


def ours(nodes: int, steps: int, method: str, options: dict[str, Any]) -> Timed:
    """From long tables to a long table. The value is nodes x steps, in the order of `hard_problem`."""
    import hts_core

    def run(nodes: int) -> Timed:
        labels, base, _, residuals = hard_problem(nodes, steps)
        forecasts, errors = long_form(labels, PERIODS, forecast=base), None
        if method.startswith("mint"):
            errors = long_form(labels, 0, residual=residuals)
        done = on_both_clocks(lambda: hts_core.reconcile(forecasts, TREE, method, residuals=errors, **options))
        lined_up = forecasts[[*labels, "date"]].merge(done.value.forecasts.fillna(""), how="left")
        return Timed(lined_up["forecast"].to_numpy().reshape(base.shape), done.cpu, done.wall)

    run(100)  # Loads the method's modules, which the peers import before their clocks start too.
    return run(nodes)


def row(name: str, run: Outcome) -> list[object]:
    nodes, steps = run.value.value.shape
    return [name, f"{nodes:,}", steps, f"{run.value.cpu:.2f}", f"{run.value.wall:.2f}", f"{run.peak_gb:.2f}"]


def judge_speed(name: str, own: Outcome, other: Outcome, target: int) -> None:
    cpu, wall = other.value.cpu / own.value.cpu, other.value.wall / own.value.wall
    figure = f"{name}: {cpu:,.0f} times as fast by CPU time, {wall:,.0f} by the wall"
    verdict(figure, f"at least {target}", min(cpu, wall) >= target)


def judge_memory(methods: dict[str, dict[str, Any]]) -> None:
    runs = {method: isolated(ours, LARGE, HORIZON, method, options) for method, options in methods.items()}
    show(f"{LARGE:,} nodes, non-negative", HEADINGS, [row(method, run) for method, run in runs.items()])
    for method, run in runs.items():
        verdict(f"{method}: {run.peak_gb:.2f} GB", "under 3", run.peak_gb < 3)
