"""Counting the combinations of labels, without a hash table the size of the file."""

from collections.abc import Sequence

import numpy as np


def group_ids(codes: Sequence[np.ndarray], rows: int) -> np.ndarray:
    """One integer a row, equal where all the codes are. Codes start at -1."""
    ids = np.zeros(rows, dtype=np.int64)
    size = 1
    for column in codes:
        width = int(column.max(initial=0)) + 2
        if size * width >= 2**62:
            distinct, ids = np.unique(ids, return_inverse=True)
            size = len(distinct)
        ids *= width
        ids += column
        ids += 1
        size *= width
    return ids


def count_groups(codes: Sequence[np.ndarray], rows: int) -> int:
    ids = group_ids(codes, rows)
    if (size := int(ids.max(initial=0)) + 1) <= 8 * rows:  # Marking is quicker than sorting.
        seen = np.zeros(size, dtype=bool)
        seen[ids] = True
        return int(np.count_nonzero(seen))
    ids.sort()
    return int(np.count_nonzero(ids[1:] != ids[:-1])) + (rows > 0)
