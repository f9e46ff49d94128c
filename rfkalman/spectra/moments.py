"""Per-channel moments of a noise block, and the paper's channel mask (its section 3.2)."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Floats
from ..statistic.jit import kernel

_MAD_TO_STD = 1.4826
_TREND_CHANNELS = (
    4  # either side; a bandpass edge or a noisy sub-band is wider, and is not interference
)


class Moments(NamedTuple):
    """Each channel's number of finite samples, their mean, and sums of powers of their deviations."""

    counts: Floats
    mean: Floats
    squares: Floats
    cubes: Floats
    fourths: Floats


def moments(block: Floats) -> Moments:
    """The moments along time of `block` (ntime, nchan). A constant channel gets exactly 0 `squares`."""
    return Moments(*_moments(np.ascontiguousarray(block, dtype=np.float64)))


def outlier_sigmas(stats: Moments) -> NDArray[np.uint8]:
    """Each channel's largest modified Z-score in variance, skewness and kurtosis, rounded up.

    The variance is compared with that of nearby channels, and no score is taken against a scatter smaller
    than sampling alone would give. The mean is left out: it is subtracted, so an odd one does no harm.
    """
    live = np.flatnonzero(stats.squares > 0)
    sigmas = np.zeros(len(stats.mean), dtype=np.uint8)
    if len(live) > 2 * _TREND_CHANNELS:
        sigmas[live] = np.fmin(
            np.ceil(_outliers(*(moment[live] for moment in (stats.counts, *stats[2:])))), 255
        )
    return sigmas


@kernel
def local_median(values: Floats, centre: int, reach: int, scratch: Floats) -> float:
    """The median of 2·reach + 1 values around `centre`, moved inwards at the ends."""
    size = min(2 * reach + 1, len(values))
    start = min(max(centre - reach, 0), len(values) - size)
    for filled in range(size):
        value, slot = values[start + filled], filled
        while slot and scratch[slot - 1] > value:
            scratch[slot] = scratch[slot - 1]
            slot -= 1
        scratch[slot] = value
    return scratch[size // 2]


@kernel
def _moments(block: Floats) -> Floats:
    ntime, nchan = block.shape
    stats = np.zeros((5, nchan))
    count, mean, squares, cubes, fourths = stats[0], stats[1], stats[2], stats[3], stats[4]
    origin = np.zeros(
        nchan
    )  # a sample of the channel itself, so that a constant leaves no rounding
    for row in range(ntime):
        for i in range(nchan):
            origin[i] = block[row, i] if abs(block[row, i]) < np.inf else origin[i]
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
    return stats


@kernel
def _detrended(values: Floats) -> Floats:
    rest, scratch = np.empty(len(values)), np.empty(2 * _TREND_CHANNELS + 1)
    for i in range(len(values)):
        rest[i] = values[i] - local_median(values, i, _TREND_CHANNELS, scratch)
    return rest


@kernel
def steadied(std: Floats, dof: Floats) -> Floats:
    """Estimates of the noise, drawn towards their neighbours' by as much as chance explains their scatter."""
    logs = np.empty(len(std))
    for i in range(len(std)):
        logs[i] = math.log(std[i])
    rest = _detrended(logs)
    seen, expected = 1e-300, 0.0
    for i in range(len(std)):
        seen += min(rest[i] ** 2, 8 / dof[i])
        expected += 0.5 / dof[i]
    pull = min(expected / seen, 1.0)
    for i in range(len(std)):  # a channel over 4σ from its neighbours really is different
        logs[i] = std[i] * math.exp(-pull * rest[i] * (rest[i] ** 2 < 8 / dof[i]))
    return logs


@kernel
def _in_sampling_errors(counts: Floats, squares: Floats, cubes: Floats, fourths: Floats) -> Floats:
    log_variance = np.empty(len(counts))
    for i in range(len(counts)):
        log_variance[i] = math.log(squares[i] / counts[i])
    excess = _detrended(log_variance)
    table = np.empty((3, len(counts)))
    for i in range(len(counts)):
        n, variance = counts[i], squares[i] / counts[i]
        # The cube root of a variance is close to Gaussian (Wilson-Hilferty).
        table[0, i] = math.expm1(excess[i] / 3) * math.sqrt(4.5 * n)
        table[1, i] = cubes[i] / (squares[i] * math.sqrt(variance)) * math.sqrt(n / 6)
        table[2, i] = (fourths[i] / (squares[i] * variance) - 3) * math.sqrt(n / 24)
    return table


def _outliers(*stats: Floats) -> Floats:
    table = _in_sampling_errors(*stats)
    middle = table.shape[1] // 2
    distance = np.abs(table - np.partition(table, middle)[:, middle, None])
    scatter = _MAD_TO_STD * np.partition(distance, middle)[:, middle, None]
    return (distance / np.maximum(scatter, 1.0)).max(axis=0)
