"""numpy's file of one array, whose header is read and checked before the array is."""

from __future__ import annotations

import math
from typing import IO, NamedTuple

import numpy as np
from numpy.lib import format as npy


class ArrayHeader(NamedTuple):
    """What an array declares."""

    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def nbytes(self) -> int:
        """The memory that it would take."""
        return math.prod(self.shape) * self.dtype.itemsize


def header_of(file: IO[bytes]) -> ArrayHeader:
    """Read from the file's start to that of its values."""
    file.seek(0)
    if npy.read_magic(file) == (1, 0):
        shape, _, dtype = npy.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy.read_array_header_2_0(file)
    return ArrayHeader(shape, dtype)


def array_in(file: IO[bytes]) -> np.ndarray:
    """The array, unless it holds objects."""
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
