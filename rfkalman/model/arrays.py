"""Names for the kinds of array in signatures, and two operations on any of them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
"""A numpy array of floats."""
Ints = NDArray[np.integer]
"""A numpy array of integers."""
Bools = NDArray[np.bool_]
Singles = NDArray[np.float32]


def contiguous_floats(values: np.ndarray) -> Floats:
    """`values` as kernels take them: contiguous, and in double precision unless they are single."""
    return np.ascontiguousarray(values, None if values.dtype == np.float32 else np.float64)


def median_of(values: Floats) -> Floats:
    """The median of finite `values` along their first axis. For a few, ``np.median`` is slower."""
    ordered = np.sort(values, axis=0)
    return ordered[len(ordered) // 2] / 2 + ordered[(len(ordered) - 1) // 2] / 2
