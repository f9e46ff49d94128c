"""Noise that adjacent channels share, as overlapping channel responses or a resampling leave."""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Floats
from ...statistic.jit import kernel

STRONGEST = 0.45  # a one-channel moving average cannot exceed 0.5
_CLEAR_SIGMA = 4  # a weaker sign of correlation is ignored, so that clean noise is left alone
_ADJACENT_STEPS = 1.5  # channels further apart than this have a gap between them
_TINY = 1e-300  # keeps an empty sum from dividing by zero


def adjacent_correlation(z: Floats, steps: Floats) -> float:
    """The correlation of adjacent channels, or 0 if it is not clearly there.

    Parameters
    ----------
    z : (nspectra, nchan)
        Whitened noise spectra.
    steps : (nchan,)
        How many channel widths each channel lies after the one before.
    """
    adjacent = (steps < _ADJACENT_STEPS).astype(np.float64)
    pairs = len(z) * adjacent[1:].sum()
    correlation = _lag_one(z, adjacent)
    if correlation * math.sqrt(pairs) > _CLEAR_SIGMA:
        return min(correlation, STRONGEST)
    return 0.0


@kernel
def _lag_one(z: Floats, adjacent: Floats) -> float:
    count, nchan = z.shape
    product = 0.0
    power = _TINY
    pairs = _TINY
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
def decorrelated(z: Floats, steps: Floats, correlation: float) -> Floats:
    """`z` with the correlation undone, by the Cholesky factor of its tridiagonal matrix."""
    nchan = z.shape[1]
    carry = np.zeros(nchan)
    scale = np.ones(nchan)
    for i in range(1, nchan):
        if steps[i] < _ADJACENT_STEPS:
            carry[i] = correlation * scale[i - 1]
            scale[i] = 1 / math.sqrt(1 - carry[i] ** 2)
    white = z.copy()
    for i in range(1, nchan):
        for row in range(len(z)):
            white[row, i] = (z[row, i] - carry[i] * white[row, i - 1]) * scale[i]
    return white
