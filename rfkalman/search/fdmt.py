"""The fast dispersion measure transform (Zackay & Ofek 2017), for any number of channels.

Row d of a band's transform sums, for each arrival time at its top channel, one sample from each channel
along the path that reaches its bottom channel d samples later.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model.arrays import Floats, Ints
from ..statistic.jit import kernel


@dataclass(frozen=True)
class Band:
    """Channels from `first`, lowest frequency first, and how each of its paths is made from its halves'.

    Path d is the upper half's `high_rows[d]` and then, `offsets[d]` later, the lower half's `low_rows[d]`.
    """

    first: int
    halves: tuple[Band, Band] | None
    low_rows: Ints
    high_rows: Ints
    offsets: Ints


def plan(freqs_mhz: Floats, longest: int, first: int = 0) -> Band:
    """The tree for ascending `freqs_mhz` and sweeps of up to `longest` samples."""
    sweeps = np.arange(longest + 1)
    if len(freqs_mhz) == 1:
        return Band(first, None, sweeps, sweeps, sweeps)
    lag, middle = freqs_mhz**-2.0 - freqs_mhz[-1] ** -2.0, len(freqs_mhz) // 2
    high_rows, offsets = (
        np.rint(sweeps * lag[i] / lag[0]).astype(np.int64) for i in (middle, middle - 1)
    )
    low_rows = sweeps - offsets
    low = plan(freqs_mhz[:middle], int(low_rows.max()), first)
    high = plan(freqs_mhz[middle:], int(high_rows.max()), first + middle)
    return Band(first, (low, high), low_rows, high_rows, offsets)


def path(band: Band, row: int) -> Ints:
    """The delay in each channel along one row's path."""
    if band.halves is None:
        return np.zeros(1, dtype=np.int64)
    low, high = band.halves
    return np.concatenate(
        (band.offsets[row] + path(low, band.low_rows[row]), path(high, band.high_rows[row]))
    )


def transform(band: Band, data: Floats) -> Floats:
    """Sums (sweep, time) of float32 `data` (nchan, ntime). Only paths that end within the data are whole."""
    if band.halves is None:
        return data[band.first : band.first + 1]
    low, high = (transform(half, data) for half in band.halves)
    sums = np.empty((len(band.offsets), data.shape[1]), dtype=np.float32)
    _add(low, high, band.low_rows, band.high_rows, band.offsets, sums)
    return sums


@kernel
def _add(
    low: Floats, high: Floats, low_rows: Ints, high_rows: Ints, offsets: Ints, sums: Floats
) -> None:
    for row in range(len(sums)):
        below, above, out = low[low_rows[row], offsets[row] :], high[high_rows[row]], sums[row]
        for t in range(len(below)):
            out[t] = below[t] + above[t]
        out[len(below) :] = 0
