"""The moments of each channel of a noise block, and a running median across channels."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats
from ...statistic.jit import kernel

MAD_TO_STD = 1.4826  # a Gaussian's deviation over its median absolute deviation
# Channels either side in a trend. A bandpass edge or a noisy sub-band is wider than this.
TREND_REACH = 4

# The log of a deviation with n degrees of freedom has the variance 0.5/n. A channel more than 4σ
# from its neighbours, which makes this over n, really is different.
_DIFFERENT = 8


class Moments(NamedTuple):
    """Each channel's count of finite samples, their mean, and sums of their deviations' powers."""

    counts: Floats
    mean: Floats
    squares: Floats
    cubes: Floats
    fourths: Floats


def moments(block: Floats) -> Moments:
    """The moments along time of `block` (ntime, nchan). A constant channel has `squares` of 0."""
    return Moments(*_moments(np.ascontiguousarray(block, dtype=np.float64)))


@kernel
def _moments(block: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    ntime, nchan = block.shape
    count = np.zeros(nchan)
    mean = np.zeros(nchan)
    squares = np.zeros(nchan)
    cubes = np.zeros(nchan)
    fourths = np.zeros(nchan)
    origin = np.zeros(nchan)  # a sample of the channel itself, so a constant leaves no rounding
    for i in range(nchan):
        for row in range(ntime - 1, -1, -1):
            if abs(block[row, i]) < np.inf:
                origin[i] = block[row, i]
                break
    for row in range(ntime):
        for i in range(nchan):
            present = abs(block[row, i]) < np.inf
            count[i] += present
            mean[i] += block[row, i] - origin[i] if present else 0.0
    for i in range(nchan):
        mean[i] = origin[i] + mean[i] / max(count[i], 1.0)
    for row in range(ntime):
        for i in range(nchan):
            deviation = block[row, i] - mean[i] if abs(block[row, i]) < np.inf else 0.0
            square = deviation * deviation
            squares[i] += square
            cubes[i] += square * deviation
            fourths[i] += square * square
    return count, mean, squares, cubes, fourths


@kernel
def local_median(values: Floats, centre: int, reach: int, scratch: Floats) -> float:
    """The median of 2·reach + 1 values around `centre`, moved inwards at the ends."""
    size = min(2 * reach + 1, len(values))
    start = min(max(centre - reach, 0), len(values) - size)
    for filled in range(size):  # an insertion sort, the quickest for so few
        value = values[start + filled]
        slot = filled
        while slot and scratch[slot - 1] > value:
            scratch[slot] = scratch[slot - 1]
            slot -= 1
        scratch[slot] = value
    return scratch[size // 2]


@kernel
def detrended(values: Floats) -> Floats:
    """`values` less their `local_median` over `TREND_REACH` channels either side."""
    size = min(2 * TREND_REACH + 1, len(values))
    count = len(values) - size + 1
    # Every window is sorted at once, by odd-even transposition, which has no branch to mispredict.
    windows = np.empty((size, count))
    for k in range(size):
        for i in range(count):
            windows[k, i] = values[k + i]
    for sweep in range(size):
        for k in range(sweep % 2, size - 1, 2):
            lower = windows[k]
            upper = windows[k + 1]
            for i in range(count):
                lower[i], upper[i] = min(lower[i], upper[i]), max(lower[i], upper[i])
    rest = np.empty(len(values))
    for i in range(len(values)):
        rest[i] = values[i] - windows[size // 2, min(max(i - TREND_REACH, 0), count - 1)]
    return rest


@kernel
def steadied(std: Floats, dof: Floats) -> Floats:
    """Estimates of the noise, drawn towards their neighbours' as far as chance explains the gap.

    Parameters
    ----------
    std, dof : (nchan,)
        Each channel's sample deviation, which must be positive, and its degrees of freedom.
    """
    logs = np.empty(len(std))
    for i in range(len(std)):
        logs[i] = math.log(std[i])
    gaps = detrended(logs)
    seen = 1e-300
    expected = 0.0
    for i in range(len(std)):
        seen += min(gaps[i] ** 2, _DIFFERENT / dof[i])
        expected += 0.5 / dof[i]
    pull = min(expected / seen, 1.0)
    steady = std.copy()
    for i in range(len(std)):
        if gaps[i] ** 2 < _DIFFERENT / dof[i]:
            steady[i] *= math.exp(-pull * gaps[i])
    return steady
