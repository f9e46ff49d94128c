"""Names for the kinds of array in signatures."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
"""A numpy array of floats."""
Ints = NDArray[np.integer]
"""A numpy array of integers."""
Bools = NDArray[np.bool_]
Singles = NDArray[np.float32]


def as_floats(values: np.ndarray) -> Floats:
    """`values` as kernels take them: contiguous, and in double precision unless they are single."""
    return np.ascontiguousarray(values, None if values.dtype == np.float32 else np.float64)
