"""Names for the kinds of array in signatures."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
"""A numpy array of floats."""
Ints = NDArray[np.integer]
"""A numpy array of integers."""
Bools = NDArray[np.bool_]
Singles = NDArray[np.float32]
