"""The paper's channel mask (its section 3.2): channels whose noise is unlike the others'."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Floats
from ..statistic.jit import kernel
from .moments import MAD_TO_STD, TREND_REACH, Moments, detrended

_HIGHEST = np.iinfo(np.uint8).max


def outlier_sigmas(stats: Moments) -> NDArray[np.uint8]:
    """Each channel's largest modified Z-score in variance, skewness and kurtosis, rounded up.

    The variance is compared with that of nearby channels, and no score is taken against a scatter
    smaller than sampling alone would give. The mean is left out: it is subtracted, so an odd one
    does no harm.
    """
    live = np.flatnonzero(stats.squares > 0)
    sigmas = np.zeros(len(stats.mean), dtype=np.uint8)
    if len(live) > 2 * TREND_REACH:
        errors = _in_sampling_errors(
            stats.counts[live], stats.squares[live], stats.cubes[live], stats.fourths[live]
        )
        sigmas[live] = np.fmin(np.ceil(_modified_z_scores(errors).max(axis=0)), _HIGHEST)
    return sigmas


@kernel
def _in_sampling_errors(counts: Floats, squares: Floats, cubes: Floats, fourths: Floats) -> Floats:
    """Rows of variance, skewness and kurtosis, each in units of its scatter in Gaussian noise."""
    log_variance = np.empty(len(counts))
    for i in range(len(counts)):
        log_variance[i] = math.log(squares[i] / counts[i])
    excess = detrended(log_variance)
    table = np.empty((3, len(counts)))
    variances, skews, kurtoses = table
    for i in range(len(counts)):
        n = counts[i]
        variance = squares[i] / n
        # The cube root of a variance is close to Gaussian (Wilson-Hilferty).
        variances[i] = math.expm1(excess[i] / 3) * math.sqrt(4.5 * n)
        skews[i] = cubes[i] / (squares[i] * math.sqrt(variance)) * math.sqrt(n / 6)
        kurtoses[i] = (fourths[i] / (squares[i] * variance) - 3) * math.sqrt(n / 24)
    return table


def _modified_z_scores(table: Floats) -> Floats:
    middle = table.shape[1] // 2
    distance = np.abs(table - np.partition(table, middle)[:, middle, None])
    scatter = MAD_TO_STD * np.partition(distance, middle)[:, middle, None]
    return distance / np.maximum(scatter, 1.0)
