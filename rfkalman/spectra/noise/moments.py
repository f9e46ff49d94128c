"""The moments of each channel of a noise block, and a running median across channels."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats, Ints, contiguous_floats
from ...statistic.jit import inner, kernel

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


def moments(block: Floats, rows: Bools | None = None) -> Moments:
    """The moments along time of `block` (ntime, nchan), or of some of its `rows`.

    A constant channel has `squares` of 0.
    """
    chosen = np.arange(len(block)) if rows is None else rows.nonzero()[0]
    return Moments(*_moments(contiguous_floats(block), chosen))


@kernel
def _moments(block: Floats, rows: Ints) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """In one pass, from the powers of each sample's distance from another of its channel.

    That one is at most √n deviations from the mean, so little precision is lost.
    """
    nchan = block.shape[1]
    count = np.zeros(nchan)
    mean = np.zeros(nchan)
    squares = np.zeros(nchan)
    cubes = np.zeros(nchan)
    fourths = np.zeros(nchan)
    origin = np.zeros(nchan)
    for i in range(nchan):
        for row in rows:
            if np.isfinite(block[row, i]):
                origin[i] = block[row, i]
                break
    for k in range(0, len(rows), 2):  # in pairs, as storing the totals takes longer than the sums
        row = rows[k]
        other_row = rows[min(k + 1, len(rows) - 1)]
        other_limit = np.inf if k + 1 < len(rows) else 0.0  # an odd last row counts once
        for i in range(nchan):
            one, ones = _within(block[row, i] - origin[i], np.inf)
            other, others = _within(block[other_row, i] - origin[i], other_limit)
            count[i] += ones + others
            mean[i] += one + other
            square = one * one
            other_square = other * other
            squares[i] += square + other_square
            cubes[i] += square * one + other_square * other
            fourths[i] += square * square + other_square * other_square
    for i in range(nchan):
        total = mean[i]
        shift = total / max(count[i], 1.0)
        fourths[i] -= shift * (4 * cubes[i] - shift * (6 * squares[i] - 3 * shift * total))
        cubes[i] -= shift * (3 * squares[i] - 2 * shift * total)
        squares[i] -= shift * total
        mean[i] = origin[i] + shift
    return count, mean, squares, cubes, fourths


@inner
def _within(value: float, limit: float) -> tuple[float, float]:
    """The `value` and a count of 1 if its size is under the `limit`, and otherwise zeros."""
    is_within = abs(value) < limit
    return (value if is_within else 0.0), (1.0 if is_within else 0.0)


@inner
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


@inner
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
