"""Where reconciliation moved the forecasts most."""

from typing import Any

import numpy as np

from hts_core.arrays import Indices, Vector, ratio
from tasks.report.data import ReportData

_SHOWN = 8


def movers(report: ReportData, charted: Indices) -> dict[str, Any] | None:
    """A move is the mean distance between the base and the published forecast. None if nothing moved."""
    hierarchy, base, published = report.outcome.history.hierarchy, report.base, report.published
    size, moves = np.abs(base).mean(axis=1), np.abs(published - base).mean(axis=1)
    moves[moves <= 1e-9 * np.maximum(size, np.abs(published).mean(axis=1))] = 0.0
    if not moves.any():
        return None
    shares = 100 * ratio(moves, size)

    def largest(values: Vector) -> list[dict[str, Any]]:
        nodes = np.argsort(-np.nan_to_num(values), kind="stable")[:_SHOWN]
        return [
            {
                "name": report.short_name(node),
                "path": report.name(node),
                "place": int(np.searchsorted(charted, node)) if node in charted else None,
                "base": base[node].mean(),
                "published": published[node].mean(),
                "move": moves[node],
                "share": shares[node],
            }
            for node in nodes[values[nodes] > 0]
        ]

    moved, whole = (np.bincount(hierarchy.level, values).astype(np.float64) for values in (moves, size))
    by_level = 100 * ratio(moved, whole)
    longest = np.nan_to_num(by_level).max() or 1.0
    return {
        "by_size": largest(moves),
        "by_share": largest(shares),
        "levels": [
            {"name": report.level_titles[name], "share": share, "bar": np.nan_to_num(share) / longest}
            for name, share in zip(hierarchy.level_names, by_level, strict=True)
        ],
    }
