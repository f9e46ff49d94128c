"""How every kernel is compiled."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]

# Sums may be reordered to fill the vector lanes, but NaN keeps its meaning: it marks a masked channel.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use, without the GIL, and cache on disk wherever numba finds a writable folder.

    numba only notices edits to a kernel's own file. After editing a kernel that others call from
    another file, delete the ``*.nbi`` files.
    """
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # a read-only install and no writable home
        return numba.njit(**_OPTIONS)(function)
