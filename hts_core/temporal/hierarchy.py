"""A hierarchy crossed with the blocks of a cycle, which the solvers take like any other."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from hts_core.arrays import Sparse
from hts_core.errors import InputError
from hts_core.limits import MAX_NODES
from hts_core.structure.hierarchy import Hierarchy
from hts_core.structure.horizon import Horizon


@dataclass(frozen=True, eq=False)
class CrossTemporal(Hierarchy):
    """Each node of `across` has a row for every column of `cycle`, which are sums. A leaf is a leaf's period."""

    _: KW_ONLY
    crossed: tuple[Hierarchy, Horizon]

    @property
    def across(self) -> Hierarchy:
        return self.crossed[0]

    @property
    def cycle(self) -> Horizon:
        return self.crossed[1]

    @cached_property
    def constraints(self) -> Sparse:
        """Every node adds up over time, and the nodes in every period. All other sums follow, and would fill it in."""
        blocks, longer = sparse.eye_array(len(self.cycle), format="csr"), len(self.cycle) - self.cycle.periods
        over_time = blocks[:longer] - _summing(self.cycle)[:longer] @ blocks[longer:]
        parts = (sparse.eye_array(len(self.across)), over_time), (self.across.constraints, blocks[longer:])
        return sparse.vstack([sparse.kron(*part, format="csr") for part in parts], format="csr")


@lru_cache(maxsize=2)
def cross(across: Hierarchy, cycle: Horizon) -> CrossTemporal:
    """`cycle` may be shorter than a whole one, and then has only the blocks that fit."""
    if len(across) * len(cycle) > MAX_NODES:
        raise InputError(
            f"{len(across):,} series with {len(cycle):,} blocks in a cycle are more than {MAX_NODES:,} nodes. "
            "Name fewer spans."
        )
    node, block = np.divmod(np.arange(len(across) * len(cycle)), len(cycle))
    labels = across.labels.rename(columns={"span": "span_key", "block": "block_key"}).take(node).reset_index(drop=True)
    labels = labels.assign(span=cycle.span.astype(str)[block], block=cycle.step.astype(str)[block])
    return CrossTemporal(
        across.structure,
        labels,
        across.level[node],
        across.level_names,
        (across.leaves[:, None] * len(cycle) + np.arange(len(cycle))[cycle.columns(1)]).reshape(-1),
        sparse.kron(across.summing, _summing(cycle), format="csr"),
        across.is_custom,
        crossed=(across, replace(cycle, is_mean=False)),
    )


def _summing(cycle: Horizon) -> Sparse:
    periods = np.concatenate([np.arange(cycle.periods // span * span) for span in cycle.spans])
    return sparse.csr_array((np.ones(len(periods)), periods, np.append(0, np.cumsum(cycle.span))))
