"""Finding the stretches of a waterfall that hold a constant in place of data.

Pipelines pad past the end of a file, and fill dropped or flagged samples, with zero, a mean or a
median. Counted as noise, such a stretch makes the real noise look like a signal.
"""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Floats, Ints
from ..statistic.jit import kernel

# Samples of few bits repeat by chance. A run is padding if chance would make one so long in fewer
# than this share of waterfalls.
_FALSE_RUNS = 1e-3
_PRIOR_RUNS = 20  # a channel with fewer runs than this takes its repeat rate mostly from the band
_FEWEST_CHANNELS = 32  # in a spectrum that chance cannot make constant, even with one bit
_LONGEST_SATURATION = 0.25  # share of the waterfall for which a pulse may hold the highest value


def without_padding(waterfall: Floats) -> Floats:
    """A copy of `waterfall` (ntime, nchan) with NaN wherever it is padding.

    One more sample goes at each end of a stretch, since averaging or resizing mixes the two there.
    A pulse that saturates the digitiser is constant too, and stays.
    """
    waterfall = np.ascontiguousarray(waterfall)
    runs, repeats = _count_runs(waterfall)
    overall = (repeats.sum() + 1) / (runs.sum() + 2)
    rates = np.maximum((repeats + _PRIOR_RUNS * overall) / (runs + _PRIOR_RUNS), overall)
    shortest = 1 + np.ceil(math.log(_FALSE_RUNS / max(waterfall.size, 1)) / np.log(rates))
    masked = _without_runs(waterfall, shortest.astype(np.int64))
    if waterfall.shape[1] >= _FEWEST_CHANNELS:
        highest = np.fmax.reduce(waterfall, axis=1)
        constant = highest == np.fmin.reduce(waterfall, axis=1)
        masked[constant & (highest < np.fmax.reduce(highest))] = np.nan
    return masked


@kernel
def _count_runs(waterfall: Floats) -> tuple[Floats, Floats]:
    """How many runs of equal samples each channel has, and how many are longer than one sample.

    Their ratio is the chance of a repeat, and a few very long runs do not change it.
    """
    ntime, nchan = waterfall.shape
    runs = np.zeros(nchan)
    repeats = np.zeros(nchan)
    for row in range(1, ntime - 1):
        for i in range(nchan):
            value = waterfall[row, i]
            starts = (value != waterfall[row - 1, i]) & (abs(value) < np.inf)
            runs[i] += starts
            repeats[i] += starts & (value == waterfall[row + 1, i])
    return runs, repeats


@kernel
def _without_runs(waterfall: Floats, shortest: Ints) -> Floats:
    ntime, nchan = waterfall.shape
    masked = waterfall.copy()
    starts = np.zeros(nchan, dtype=np.int64)
    for stop in range(1, ntime + 1):
        for i in range(nchan):
            if stop < ntime and waterfall[stop, i] == waterfall[stop - 1, i]:
                continue
            start = starts[i]
            starts[i] = stop
            if stop - start >= shortest[i] and not _saturated(waterfall[:, i], start, stop):
                for row in range(max(start - 1, 0), min(stop + 1, ntime)):
                    masked[row, i] = np.nan
    return masked


@kernel
def _saturated(channel: Floats, start: int, stop: int) -> bool:
    if start == 0 or stop == len(channel) or stop - start > _LONGEST_SATURATION * len(channel):
        return False
    for row in range(len(channel)):  # noqa: SIM110 (numba has no generators here)
        if channel[row] > channel[start]:
            return False
    return True
