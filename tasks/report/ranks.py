"""The Nemenyi diagram: which candidates the backtest can tell apart."""

from typing import Any

from hts_core.errors import counted
from hts_core.pipeline import ALL_LEVELS
from tasks.report.accuracy import mark_of
from tasks.report.data import ReportData
from tasks.report.wording import candidate_name

_ALPHA = 0.05


def ranking(report: ReportData) -> dict[str, Any] | None:
    """Rows from the best mean rank down. `left` and `length` place a row's bar, in percent of the diagram."""
    table, decision = report.rows(report.significance), report.outcome.decision
    table = table[(table["level"] == ALL_LEVELS) & table["critical_distance"].notna()]
    if table.empty or table["series"].iloc[0] < 2:
        return None
    records = table.sort_values("mean_rank", kind="stable").to_dict("records")
    best, distance, p_value = (records[0][name] for name in ("mean_rank", "critical_distance", "friedman_p_value"))
    extent = records[-1]["mean_rank"] - best + distance
    rows = [
        {
            "name": candidate_name(row["model"], row["method"]),
            "mark": mark_of((row["model"], row["method"]), decision),
            "rank": row["mean_rank"],
            "is_tied": p_value >= _ALPHA or row["mean_rank"] - best <= distance,
            "is_scored_as": (row["model"], row["method"]) == decision.scored_as,
            "left": round(100 * (row["mean_rank"] - best) / extent, 2),
        }
        for row in records
    ]
    return {
        "rows": rows,
        "series": records[0]["series"],
        "distance": distance,
        "length": round(100 * distance / extent, 2),
        "verdict": _verdict(rows, p_value),
    }


def _verdict(rows: list[dict[str, Any]], p_value: float) -> str:
    test = "Friedman's test: " + ("p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}")
    if p_value >= _ALPHA:
        return f"The differences could all be chance ({test})."
    tied = sum(row["is_tied"] for row in rows) - 1
    others = f"{counted(tied, 'other')} cannot be told apart from it" if tied else "all others are clearly behind"
    text = f"The candidates do differ ({test}). The best rank is that of {rows[0]['name']}, and {others}."
    published = next((row for row in rows[1:] if row["is_scored_as"]), None)
    if published and tied:
        text += f" The published forecast is {'one' if published['is_tied'] else 'not one'} of them."
    return text
