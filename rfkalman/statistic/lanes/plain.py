"""Lanes as a small numpy array."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...model.arrays import Floats

LANES = 8
Lanes = Any  # `_Values` here, and a type of numba's in compiled code


class _Values(np.ndarray):
    """Like a number, and unlike an array, it is never changed in place."""

    def __iadd__(self, other: Any) -> Any:  # type: ignore[misc]
        return self + other


def splat(value: float) -> Lanes:
    """One number in every lane."""
    return np.full(LANES, value, dtype=float).view(_Values)


def load(array: Floats, group: int) -> Lanes:
    """Group number `group` of eight consecutive values in a contiguous float64 array."""
    return load_from(array, int(group) * LANES)


def load_from(array: Floats, start: int) -> Lanes:
    """Eight values of a contiguous float32 or float64 array, from any flat index."""
    return array.reshape(-1)[start : start + LANES].astype(float).view(_Values)


def store(array: Floats, group: int, values: Lanes) -> None:
    """The inverse of `load`."""
    start = int(group) * LANES
    array.reshape(-1)[start : start + LANES] = values


def registers() -> Floats:
    """Eight groups of lanes that are zero, for `load` and `store` until the kernel returns."""
    return np.zeros((LANES, LANES))


def transpose(square: Floats) -> None:
    """Swap the groups and the lanes of what `registers` has given."""
    square[:] = square.T.copy()


def prefetch(array: Floats, index: int) -> None:
    """Ask for the memory at a flat index, to be read soon. It is only a hint."""


def lane(values: Lanes, number: int) -> float:
    """The value in one lane."""
    return values[number]


def larger(left: Lanes, right: Lanes) -> Lanes:
    """The larger value in each lane, or the `right` one if either is NaN."""
    return np.asarray(np.where(left > right, left, right)).view(_Values)


def any_above(values: Lanes, limit: float) -> bool:
    """Whether any lane is above a limit."""
    return bool((values > limit).any())
