"""Published forecasts against the actuals that came later, and against each other."""

import numpy as np
import pandas as pd

from hts_core.arrays import Matrix, ratio
from hts_core.frames.output import long_table
from hts_core.frames.past_forecasts import PublishedForecast
from hts_core.history import History, show_date
from hts_core.structure import describe

_MOVERS_SHOWN = 3


def score_published(published: PublishedForecast, history: History) -> pd.DataFrame:
    """Keys, `date`, `level`, `step`, `forecast`, `actual` and `error`, wherever the actual is known."""
    actuals = history.actuals(published.origin, published.values.shape[1])[published.nodes]
    steps = actuals.shape[1]
    columns = {
        "level": history.hierarchy.node_levels.take(published.nodes),
        "step": np.broadcast_to(np.arange(1, steps + 1), actuals.shape),
        "forecast": published.values[:, :steps],
        "actual": actuals,
        "error": actuals - published.values[:, :steps],
    }
    table = long_table(
        history.hierarchy.labels.iloc[published.nodes], history.calendar.dates(published.origin, steps), columns
    )
    return table[table["actual"].notna()].reset_index(drop=True)


def errors_by_step(scored: pd.DataFrame, backtest_mae: pd.Series) -> pd.DataFrame:
    """A row per step of one scored forecast: its `date`, `mae`, and `expected`, the backtest's at that step."""
    table = scored.assign(mae=scored["error"].abs()).groupby("step").agg({"date": "first", "mae": "mean"})
    return table.assign(expected=backtest_mae.reindex(table.index))


def live_metrics(by_step: pd.DataFrame) -> dict[str, float]:
    """From the rows of several forecasts: their error, and its ratio to what their backtests led one to expect."""
    metrics = {"mae": float(by_step["mae"].mean())}
    comparable = by_step[by_step["expected"] > 0]
    latest = comparable[comparable["date"] == by_step["date"].max()]
    for name, rows in {"error_ratio": comparable, "latest_error_ratio": latest}.items():
        if len(rows):
            metrics[name] = float(rows["mae"].sum() / rows["expected"].sum())
    return metrics


def describe_change(old: PublishedForecast, new: Matrix, history: History) -> tuple[str, float] | None:
    """How a new forecast differs from an older one over the periods that both cover, and the total's change."""
    first = max(old.origin, history.periods)
    last = min(old.origin + old.values.shape[1], history.periods + new.shape[1])
    if first >= last or 0 not in old.nodes:
        return None
    before = old.values[:, first - old.origin : last - old.origin].sum(axis=1)
    moves = new[old.nodes, first - history.periods : last - history.periods].sum(axis=1) - before
    shares = ratio(moves, np.abs(before))

    def moved(row: int) -> str:
        return f"{moves[row]:+,.6g}" + ("" if np.isnan(shares[row]) else f" ({shares[row]:+.1%})")

    total, hierarchy = int(np.argmin(old.nodes)), history.hierarchy
    leaves = np.flatnonzero(np.isin(old.nodes, hierarchy.leaves) & (old.nodes > 0) & (moves != 0))
    movers = leaves[np.argsort(-np.abs(moves[leaves]), kind="stable")[:_MOVERS_SHOWN]]
    span = " to ".join(dict.fromkeys(show_date(date) for date in history.calendar.dates(first, last - first)[[0, -1]]))
    text = f"Since the last forecast, {describe(hierarchy.labels, 0)} for {span} changed by {moved(total)}."
    if len(movers):
        text += f" Most of all: {'; '.join(f'{describe(hierarchy.labels, old.nodes[r])} {moved(r)}' for r in movers)}."
    return text, float(np.nan_to_num(shares[total]))
