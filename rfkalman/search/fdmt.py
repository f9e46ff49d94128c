"""The fast dispersion measure transform (Zackay & Ofek 2017), for any number of channels.

Row d of a band's transform sums, for each arrival time at its top channel, one sample from each
channel along the path that reaches its bottom channel d samples later.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model.arrays import Floats, Ints
from ..model.physics import dispersion_delay_s
from ..statistic.jit import kernel


@dataclass(frozen=True)
class Subband:
    """A run of channels, and how each of its paths is made from those of its halves.

    Attributes
    ----------
    first
        The number of its lowest channel.
    halves
        The lower half and the upper, or None for a single channel.
    low_rows, high_rows, offsets
        Path d is the upper half's path `high_rows[d]` and then, `offsets[d]` samples after that
        starts, the lower half's path `low_rows[d]`.
    """

    first: int
    halves: tuple[Subband, Subband] | None
    low_rows: Ints
    high_rows: Ints
    offsets: Ints


def plan(freqs_mhz: Floats, longest: int, first: int = 0) -> Subband:
    """The tree for ascending `freqs_mhz` and sweeps of up to `longest` samples."""
    sweeps = np.arange(longest + 1)
    if len(freqs_mhz) == 1:
        return Subband(first, None, sweeps, sweeps, sweeps)
    lag = dispersion_delay_s(1.0, freqs_mhz, freqs_mhz[-1])
    middle = len(freqs_mhz) // 2
    # The delays at the bottom of the upper half, and at the top of the lower.
    high_rows = np.rint(sweeps * lag[middle] / lag[0]).astype(np.int64)
    offsets = np.rint(sweeps * lag[middle - 1] / lag[0]).astype(np.int64)
    low_rows = sweeps - offsets
    low = plan(freqs_mhz[:middle], int(low_rows.max()), first)
    high = plan(freqs_mhz[middle:], int(high_rows.max()), first + middle)
    return Subband(first, (low, high), low_rows, high_rows, offsets)


def path(band: Subband, row: int) -> Ints:
    """The delay in each channel along one row's path."""
    if band.halves is None:
        return np.zeros(1, dtype=np.int64)
    low, high = band.halves
    below = band.offsets[row] + path(low, band.low_rows[row])
    above = path(high, band.high_rows[row])
    return np.concatenate((below, above))


def transform(band: Subband, data: Floats) -> Floats:
    """Sum the data along every path.

    Parameters
    ----------
    band
        From `plan`.
    data : (nchan, ntime)
        float32, lowest frequency first.

    Returns
    -------
    (sweep, time)
        Only the sums of paths that end within the data are whole.
    """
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
        below = low[low_rows[row], offsets[row] :]
        above = high[high_rows[row]]
        out = sums[row]
        for t in range(len(below)):
            out[t] = below[t] + above[t]
        for t in range(len(below), len(out)):
            out[t] = 0
