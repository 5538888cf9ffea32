"""Totals and subtotals among a history's series: found, checked, and never counted twice."""

from hts_core.history.totals.checks import check_sums, compare_sums
from hts_core.history.totals.separation import Parts, TotalRules, separate_totals

__all__ = ["Parts", "TotalRules", "check_sums", "compare_sums", "separate_totals"]
