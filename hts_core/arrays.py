"""Names for the arrays used inside. A matrix has a row per series and a column per period."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
Sparse = sparse.csr_array


def ratio(top: Matrix, bottom: Matrix | Indices, otherwise: float = np.nan) -> Matrix:
    """`top / bottom`, with `otherwise` wherever `bottom` is zero."""
    out = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), otherwise)
    return np.divide(top, bottom, out=out, where=bottom != 0)


def mean_of_known(values: Matrix, axis: int | tuple[int, ...]) -> Matrix:
    """The mean of what is not NaN; NaN, without a warning, where nothing is known."""
    known = ~np.isnan(values)
    return ratio(np.sum(values, axis=axis, where=known), known.sum(axis=axis))
