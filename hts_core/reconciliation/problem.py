"""What a reconciliation method is given, and what it gives back."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from hts_core.arrays import Mask, Matrix, Vector
from hts_core.errors import InputError
from hts_core.structure import Hierarchy


@dataclass(frozen=True, eq=False)
class Problem:
    """Matrices have a row per node. `residuals` and `history` have a column per past period, and may hold NaN."""

    hierarchy: Hierarchy
    base: Matrix
    residuals: Matrix | None = None
    history: Matrix | None = None
    nonnegative: bool = False
    method: str = "this method"

    @cached_property
    def active_leaves(self) -> Mask:
        """False for a leaf that must stay zero: it is forecast as zero, and its past shows nothing else."""
        leaves = self.hierarchy.leaves
        active = np.count_nonzero(self.base[leaves], axis=1) > 0
        if self.history is not None:
            evidence = self.history
        elif self.residuals is not None:
            evidence = self.residuals
        else:
            return np.ones(len(leaves), dtype=bool)
        active[~active] = np.nan_to_num(evidence[leaves[~active]]).any(axis=1)
        return active

    @cached_property
    def sizes(self) -> Vector:
        """How many active leaves each node sums."""
        return self.hierarchy.summing @ self.active_leaves.astype(float)

    def need_residuals(self) -> Matrix:
        if self.residuals is None:
            raise InputError(
                f"{self.method} needs residuals. Give in-sample residuals or backtest errors, "
                "or use a method that needs none, such as wls_struct, ols or bottom_up."
            )
        return self.residuals

    def need_history(self) -> Matrix:
        if self.history is None:
            raise InputError(f"{self.method} takes its proportions from the history. Give it, or use top_down_fp.")
        return self.history


@dataclass(frozen=True, eq=False)
class Solution:
    """Reconciled leaves (leaves x steps). `diagnostics["notes"]` lists whatever had to be repaired."""

    leaves: Matrix
    diagnostics: dict[str, Any] = field(default_factory=dict)
