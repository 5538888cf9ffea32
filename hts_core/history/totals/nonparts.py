"""Series that stand among the parts without being one: "of which" rows and 0/1 flags."""

import numpy as np
import pandas as pd

from hts_core.arrays import Mask, Matrix, mean_of_known
from hts_core.history.findings import Findings, listed
from hts_core.history.totals.checks import compare_rows, parts_below
from hts_core.history.totals.search import NEAR
from hts_core.history.totals.siblings import contexts
from hts_core.history.totals.words import FLAG, MEMO, OF_WHICH, says

# Slow-moving items come with others that sell a few. Flags stand beside series that are all at least this large.
_QUANTITY = 20
# A count that is 1 so often would have reached 2 about this many times.
_EXPECTED_TWOS = 4


def of_which(labels: pd.DataFrame, values: Matrix, key: str) -> Mask:
    """Labelled so, and no larger than some ordinary series beside it. A memo item may be of any size."""
    found = says(labels[key], OF_WHICH)
    if not found.any():
        return found
    context = contexts(labels, key)
    largest = np.full((context.max() + 1, values.shape[1]), np.nan)
    np.fmax.at(largest, context[~found], np.abs(values[~found]))
    margin = mean_of_known(largest[context] - np.abs(values), axis=1)
    return found & (margin >= np.where(says(labels[key], MEMO), -np.inf, 0))


def binary(labels: pd.DataFrame, values: Matrix, key: str) -> Mask:
    """Series with a label under which there are only zeros and ones."""
    label = pd.factorize(labels[key])[0]
    highest = np.fmax.reduce(values, axis=1)
    is_other = highest > 1
    rows = np.flatnonzero(~is_other)
    is_other[rows] = (np.nan_to_num(values[rows] * (1 - values[rows])) != 0).any(axis=1)
    return ((np.bincount(label, is_other) == 0) & (np.bincount(label, highest == 1) > 0))[label]


def judged_by_totals(labels: pd.DataFrame, values: Matrix, leaf: Mask, candidates: Mask) -> tuple[Mask, Mask]:
    """The `candidates` that a subtotal plainly includes, and those that one plainly leaves out."""
    rows = np.flatnonzero(~leaf)
    if not len(rows) or not candidates.any():
        return np.zeros_like(leaf), np.zeros_like(leaf)
    gap_with, gap_without = (
        np.nan_to_num(mean_of_known(np.abs(compare_rows(labels, values, rows, parts)[1]), axis=1), nan=1.0)
        for parts in (leaf, leaf & ~candidates)
    )
    below = parts_below(labels, rows, labels)
    included = candidates & (((gap_with < gap_without) & (gap_with <= NEAR)) @ below > 0)
    return included, candidates & ~included & (((gap_without < gap_with / 2) & (gap_without <= NEAR)) @ below > 0)


def flags_without_total(labels: pd.Series, values: Matrix, candidates: Mask, key: str, findings: Findings) -> Mask:
    """With no total to tell, 0/1 series far below all others are flags if called so, or else worth a question."""
    sizes = np.fmax.reduce(np.abs(values), axis=1)[~candidates]
    if not (sizes > 0).any() or sizes[sizes > 0].min() < _QUANTITY:
        return np.zeros_like(candidates)
    if (named := candidates & says(labels, FLAG)).any():
        findings.warnings.append(
            f"Left out {listed(labels[named])} as 0/1 flags. To confirm, drop them with source.filter; "
            "if they are quantities, set total_labels: []."
        )
    rows = np.flatnonzero(candidates & ~named)
    rate = mean_of_known(values[rows], axis=1).clip(max=0.99)
    twos = (~np.isnan(values[rows])).sum(axis=1) * (rate + (1 - rate) * np.log1p(-rate))
    if len(rows) and np.median(twos) >= _EXPECTED_TWOS and np.median(rate) < 0.99:
        findings.ask_to_drop(key, labels.iloc[rows], "only ever 0 or 1 beside much larger series, as flags are")
    return named
