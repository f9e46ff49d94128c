"""Aggregates for the SQLite store, which numpy computes from each match's packed numbers."""

from __future__ import annotations

import math
import os
import struct
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from ..model.arrays import Floats, Ints
from ..model.candidate import Document
from .protocol import Axis
from .query import NUMBER_FIELDS

_POINT = struct.Struct(f"<{len(NUMBER_FIELDS)}d")
_MAX_THREADS = 4

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def point_of(document: Document) -> bytes:
    """The document's `NUMBER_FIELDS` as little-endian doubles, with NaN for those it lacks."""
    return _POINT.pack(*(document.get(name, math.nan) for name in NUMBER_FIELDS))


def unpacked(points: bytes) -> Floats:
    """Some joined results of `point_of`, as an array (field, match)."""
    return np.frombuffer(points, "<f8").reshape(-1, len(NUMBER_FIELDS)).T.copy()


class Points:
    """See `Matches`. Each part is an array from `unpacked`, and there is at least one."""

    def __init__(self, parts: list[Floats]) -> None:
        self._parts = parts
        self.count = sum(part.shape[1] for part in parts)

    def extent(self, field: str) -> tuple[float, float] | None:
        columns = [_column(part, field) for part in self._parts]
        low = min(float(np.fmin.reduce(column, initial=math.inf)) for column in columns)
        high = max(float(np.fmax.reduce(column, initial=-math.inf)) for column in columns)
        return (low, high) if low <= high else None

    def histogram(self, *axes: Axis) -> Ints:
        # Each axis has a spare bin at both ends for what is outside it. NaN sorts into the last.
        shape = [len(axis.edges) + 1 for axis in axes]

        def counts(part: Floats) -> Ints:
            cells = np.zeros(1, np.intp)  # each match's place in the flattened histogram
            for axis, size in zip(axes, shape, strict=True):
                bins = np.searchsorted(axis.edges, _column(part, axis.field), "right")
                cells = cells * size + bins
            return np.bincount(cells, minlength=math.prod(shape))

        total = np.sum(in_threads(counts, self._parts), axis=0).reshape(shape)
        without_spare_bins = tuple(slice(1, -1) for _ in axes)
        return total[without_spare_bins]


def in_threads(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """`work` on each item, in order. Threads help because SQLite and numpy release the GIL."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as pool:
        return list(pool.map(work, items))


def _column(part: Floats, field: str) -> Floats:
    return part[NUMBER_FIELDS.index(field)]
