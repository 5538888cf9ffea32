"""Data and scripts made small enough to send on. `assets/unpack.js` undoes each step."""

import base64
import zlib

import numpy as np

from hts_core.arrays import Matrix

_ABSENT = np.iinfo(np.int32).min


def deflated(data: bytes) -> str:
    return base64.b64encode(zlib.compress(data, 4)).decode()


def packed(values: Matrix, main: int) -> str:
    """Each row as its number of decimals, then its values as whole numbers.

    A row keeps its whole numbers and four digits of the range of its first `main` values, but at most nine digits.
    Neighbours differ little, so with the differences' bytes sorted by rank, the higher ones compress to nothing.
    """
    known = np.isfinite(values)
    counts = known & (np.arange(values.shape[1]) < main)
    highest, lowest = np.max(values, 1, where=counts, initial=-np.inf), np.min(values, 1, where=counts, initial=np.inf)
    size = np.max(np.abs(values), 1, where=known, initial=0.0)
    size[size < 1e-290] = 1000.0
    extent = np.where(highest - lowest > 1e-9 * size, highest - lowest, size)
    decimals = np.minimum(np.maximum(3 - np.floor(np.log10(extent)), 0), 8 - np.floor(np.log10(size)))[:, None]
    whole = np.where(known, np.rint(values * 10.0**decimals), _ABSENT)
    steps = np.diff(np.hstack([decimals, whole]), prepend=0).astype(np.int64).astype(np.int32)
    # Zigzag coding: small steps either way become small numbers without a sign.
    unsigned = ((steps << 1) ^ (steps >> 31)).astype("<i4")
    return deflated(unsigned.reshape(-1, 1).view(np.uint8).T.tobytes())
