"""The series of a table that can add up along one key, as matrices with a row per label."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from hts_core.arrays import Indices, Matrix
from hts_core.structure import identify, one_row_of_each

_LEAST_DENSITY = 0.25


@dataclass(frozen=True)
class Siblings:
    """Row `position[i]` of `values` holds the table's series `rows[i]`. `first` has one series of each row."""

    rows: Indices
    position: Indices
    first: Indices
    values: Matrix

    def rows_of(self, positions: Iterable[int]) -> Indices:
        return self.rows[np.isin(self.position, list(positions))]


def contexts(labels: pd.DataFrame, key: str) -> Indices:
    """A number that series share if they differ in `key` alone."""
    return identify(labels, [other for other in labels.columns if other != key])[0]


def side_by_side(labels: pd.DataFrame, values: Matrix, key: str) -> list[Siblings]:
    """Labels that occur together, with the periods of all their contexts in one row. The largest come first.

    A crossed key gives one matrix, and a nested key one for each parent.
    """
    rows = np.flatnonzero(labels[key] != "")
    if not len(rows):
        return []
    label, context = pd.factorize(labels[key].iloc[rows], sort=True)[0], contexts(labels.iloc[rows], key)
    block = _blocks(label, context)
    order = np.argsort(block, kind="stable")
    starts = np.flatnonzero(np.diff(block[order], prepend=-1))
    volumes = np.add.reduceat(np.nansum(np.abs(values), axis=1)[rows[order]], starts)
    ends, by_size, found = np.append(starts[1:], len(order)), np.argsort(-volumes, kind="stable"), []
    has_several = np.maximum.reduceat(label[order], starts) > np.minimum.reduceat(label[order], starts)
    for at in by_size[has_several[by_size]]:
        members = order[starts[at] : ends[at]]
        position, column = (np.unique(codes[members], return_inverse=True)[1] for codes in (label, context))
        matrix = np.full((position.max() + 1, column.max() + 1, values.shape[1]), np.nan)
        matrix[position, column] = values[rows[members]]
        first = rows[members][one_row_of_each(position)]
        found.append(Siblings(rows[members], position, first, matrix.reshape(len(matrix), -1)))
    return found


def summed(labels: pd.DataFrame, values: Matrix, key: str) -> list[Siblings]:
    """Each label's sum over the other keys: one matrix, or none if the key is empty."""
    rows = np.flatnonzero(labels[key] != "")
    if not len(rows):
        return []
    position = pd.factorize(labels[key].iloc[rows], sort=True)[0]
    adding = sparse.csr_array((np.ones(len(rows)), (position, rows)), shape=(position.max() + 1, len(values)))
    absent = np.isnan(values)
    sums = np.where(adding @ ~absent > 0, adding @ np.where(absent, 0, values), np.nan)
    return [Siblings(rows, position, rows[one_row_of_each(position)], sums)]


def _blocks(label: Indices, context: Indices) -> Indices:
    size = label.max() + context.max() + 2
    links = sparse.coo_array((np.ones(len(label)), (label, label.max() + 1 + context)), shape=(size, size))
    count, component = connected_components(links, directed=False)
    cells = np.prod([np.bincount(side, minlength=count) for side in np.split(component, [label.max() + 1])], axis=0)
    block = component[label]
    # One shared label, such as "Other", links parents that have nothing else in common. There, contexts stay
    # together only if they have the same labels.
    is_sparse = np.bincount(block, minlength=count) < _LEAST_DENSITY * cells
    signature = np.zeros(context.max() + 1, dtype=np.uint64)
    np.add.at(signature, context, pd.util.hash_array(label + 1))
    return np.where(is_sparse[block], count + pd.factorize(signature)[0][context], block)
