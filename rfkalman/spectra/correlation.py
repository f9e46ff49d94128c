"""Noise that adjacent channels share, as a filterbank's overlapping responses or a resampling leave."""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Floats
from ..statistic.jit import kernel

_STRONGEST = 0.45  # a one-channel moving average cannot exceed 0.5


def adjacent_correlation(z: Floats, steps: Floats) -> float:
    """The correlation of adjacent channels in whitened noise spectra, or 0 if it is not clearly there."""
    adjacent = (steps < 1.5).astype(np.float64)
    pairs = len(z) * adjacent[1:].sum()
    correlation = _lag_one(z, adjacent)
    return min(correlation, _STRONGEST) if correlation * math.sqrt(pairs) > 4 else 0.0


@kernel
def _lag_one(z: Floats, adjacent: Floats) -> float:
    count, nchan = z.shape
    product, power, pairs = 0.0, 1e-300, 1e-300
    for i in range(1, nchan):
        pairs += adjacent[i]
    for row in range(count):
        mean = 0.0
        for i in range(nchan):
            mean += z[row, i] / nchan
        for i in range(nchan - 1):
            product += (z[row, i] - mean) * (z[row, i + 1] - mean) * adjacent[i + 1]
        for i in range(nchan):
            power += (z[row, i] - mean) ** 2
    return (product / pairs) / (power / nchan) + 1 / nchan  # removing the mean takes 1/nchan


@kernel
def decorrelate(z: Floats, steps: Floats, correlation: float) -> None:
    """Undo the correlation in place, by the Cholesky factor of its tridiagonal matrix."""
    nchan = z.shape[1]
    carry, scale = np.zeros(nchan), np.ones(nchan)
    for i in range(1, nchan):
        if steps[i] < 1.5:
            carry[i] = correlation * scale[i - 1]
            scale[i] = 1 / math.sqrt(1 - carry[i] ** 2)
    for i in range(1, nchan):
        for row in range(len(z)):
            z[row, i] = (z[row, i] - carry[i] * z[row, i - 1]) * scale[i]
