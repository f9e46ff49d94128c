"""Tiles: eight spectra side by side, so that each step of a loop over channels serves them all.

A tile is a flat array with one group of lanes for each channel, and a lane for each spectrum. It
fits in the CPU's nearest cache, so every test can be run on it while the spectra are read once.
"""

from __future__ import annotations

import numpy as np

from ..model.arrays import Floats, Ints
from .jit import inlined, inner
from .lanes import (
    LANES,
    Lanes,
    lane,
    larger,
    load,
    load_from,
    prefetch,
    registers,
    splat,
    store,
    transpose,
)

_CACHE_LINE = 64  # bytes


@inner
def new_tile(nchan: int) -> Floats:
    """An empty tile, in which no group of lanes straddles two of the cache's lines."""
    room = np.empty((nchan + 1) * LANES)
    start = (_CACHE_LINE - np.intp(room.ctypes.data) % _CACHE_LINE) // room.itemsize
    return room[start : start + nchan * LANES]


@inner
def fill(tile: Floats, spectra: Floats, first: int, channels: Ints, scales: Floats) -> Lanes:
    """Copy `channels` times `scales` from the spectra from `first` on, repeating the last one.

    The `channels` ascend, and the tile has room for all those of the `spectra`. Returns how far
    each spectrum's furthest channel then lies from its mean.
    """
    _copy_in(tile, spectra, first)
    total = splat(0.0)
    highest = deepest = splat(-np.inf)
    for i in range(len(channels)):
        values = load(tile, channels[i]) * scales[i]
        store(tile, i, values)
        total += values
        highest = larger(highest, values)
        deepest = larger(deepest, 0.0 - values)
    mean = total / len(channels)
    return larger(highest - mean, deepest + mean)


@inner
def _copy_in(tile: Floats, spectra: Floats, first: int) -> None:
    count, nchan = spectra.shape
    whole = nchan - nchan % LANES
    for start in range(0, whole, LANES):
        square = registers()
        for k in range(LANES):
            store(square, k, load_from(spectra, min(first + k, count - 1) * nchan + start))
        transpose(square)
        for k in range(LANES):
            store(tile, start + k, load(square, k))
    for i in range(whole, nchan):
        for k in range(LANES):
            tile[i * LANES + k] = spectra[min(first + k, count - 1), i]


@inlined
def look_ahead(spectra: Floats, first: int, step: int) -> None:
    """Ask for a little of the tile after that at `first`.

    Called at each `step` of a slow loop over the channels, this hides the wait for memory.
    """
    prefetch(spectra, (first + LANES) * spectra.shape[1] + step * LANES)


@inlined
def dot(tile: Floats, weights: Floats) -> Lanes:
    """Each spectrum's weighted sum over its channels."""
    # Four sums, so that no addition waits for the one before.
    a = b = c = d = splat(0.0)
    whole = len(weights) - len(weights) % 4
    for i in range(np.uintp(0), np.uintp(whole), np.uintp(4)):
        a += load(tile, i) * weights[i]
        b += load(tile, i + 1) * weights[i + np.uintp(1)]
        c += load(tile, i + 2) * weights[i + np.uintp(2)]
        d += load(tile, i + 3) * weights[i + np.uintp(3)]
    for i in range(whole, len(weights)):
        a += load(tile, i) * weights[i]
    return a + b + c + d


@inlined
def put(results: Floats, first: int, values: Lanes) -> None:
    """Write a tile's `values` among the `results` of all the spectra, as far as those go."""
    if first + LANES <= len(results):
        store(results, first // LANES, values)
    else:
        for k in range(len(results) - first):
            results[first + k] = lane(values, k)
