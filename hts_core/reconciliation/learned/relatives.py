"""The nodes that a leaf learns from, where all would be too many."""

import numpy as np
from scipy import sparse

from hts_core.arrays import Sparse, Vector
from hts_core.structure import Hierarchy

MOST_SIBLINGS = 30


def relatives(hierarchy: Hierarchy, volumes: Vector) -> Sparse:
    """Leaves x nodes: each leaf itself, its ancestors, and the other leaves under each of its nearest ancestors.

    Of a large family only the leaves with the greatest `volumes` count, which keeps the cost linear.
    """
    contains = (hierarchy.summing != 0).astype(np.float64)
    families = contains[np.diff(contains.indptr) > 1]
    sizes, shared = np.diff(families.indptr), (families @ families.T).tocoo()
    within = (shared.data == sizes[shared.col]) & (sizes[shared.col] < sizes[shared.row])
    smaller = sparse.csr_array((shared.data[within], (shared.row[within], shared.col[within])), shape=shared.shape)
    nearest = families > smaller @ families

    largest = families.copy()
    for family in np.flatnonzero(sizes > MOST_SIBLINGS):
        entries = slice(families.indptr[family], families.indptr[family + 1])
        members = volumes[families.indices[entries]]
        # Leaves that tie for the last place are all left out, since only their names could choose among them.
        largest.data[entries] = members > np.partition(members, -MOST_SIBLINGS - 1)[-MOST_SIBLINGS - 1] * (1 + 1e-9)
    largest.eliminate_zeros()
    as_nodes = sparse.eye_array(len(hierarchy), format="csr")[hierarchy.leaves]
    return (contains.T + nearest.T @ largest @ as_nodes).tocsr()
