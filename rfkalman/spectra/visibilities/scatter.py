"""A spectrum and its noise from one instant: the baselines' mean, and their scatter about it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Singles
from ...statistic.jit import kernel
from .samples import Samples

_FEWEST_BASELINES = 3
_SHARING_CHANNELS = 2  # Hanning smoothing spreads noise this far; a signal spreads further
_CLEAR_SIGMA = 3.5  # a weaker sign of correlation is ignored, so that clean noise is left alone
_MEDIAN_ERROR = 1.86  # of the median of n Gaussian values, in median absolute deviations over √n


class Scatter(NamedTuple):
    """What the baselines show in each channel.

    Attributes
    ----------
    mean, std, dof : (nchan,)
        The mean of the real parts, its noise (0 if there are too few baselines), and the degrees
        of freedom of that noise.
    counts : (nchan,)
        How many visibilities the mean holds.
    sharing
        The sum of the correlations between a channel's noise and that of the next two.
    real, imag : (nbaseline, nchan)
        What is left of each sample without the mean, in units of one visibility's noise.
    """

    mean: Floats
    std: Floats
    dof: Floats
    counts: Floats
    sharing: float
    real: Singles
    imag: Singles

    @property
    def widening(self) -> float:
        """The variance of a sum over many channels, over what independent ones would give."""
        return 1 + 2 * self.sharing


def scatter_of(samples: Samples) -> Scatter:
    """Measure `samples` (nbaseline, nchan), which are phased to the burst."""
    totals, counts, baselines, power = _channel_sums(samples.real, samples.imag, samples.counts)
    mean = totals / np.maximum(counts, 1)
    # The imaginary part is noise too, and the mean takes one degree of freedom from the real part.
    dof = 2 * np.maximum(baselines, _FEWEST_BASELINES) - 1
    variance = np.maximum(power - totals * mean, 0) / dof
    live = (baselines >= _FEWEST_BASELINES) & (variance > 0)
    scale = np.where(live, variance, np.inf) ** -0.5
    real, imag = _residuals(
        samples.real, samples.imag, samples.counts, mean.astype("f4"), scale.astype("f4")
    )
    std = np.where(live, np.sqrt(variance / np.maximum(counts, 1)), 0.0)
    return Scatter(mean, std, dof, counts, _sharing(real, imag, counts * live), real, imag)


def _sharing(real: Singles, imag: Singles, counts: Floats) -> float:
    """`Scatter.sharing`, or 0 if it is not clearly there.

    Interference and calibration errors correlate channels too, but at every lag, and mostly in
    part of the band. So the next lag is subtracted, and the median is taken over the channels.
    """
    reach = _SHARING_CHANNELS + 1
    whole = np.convolve(counts > 0, np.ones(reach + 1), "valid") > reach
    if len(counts) <= reach or whole.sum() <= reach:
        return 0.0
    each = _lagged(real, imag)[whole] / (2 * counts[:-reach][whole])
    typical = float(np.median(each))
    error = _MEDIAN_ERROR * float(np.median(np.abs(each - typical))) / math.sqrt(len(each))
    return typical if typical > _CLEAR_SIGMA * error else 0.0


@kernel
def _channel_sums(
    real: Singles, imag: Singles, counts: Singles
) -> tuple[Floats, Floats, Floats, Floats]:
    """Over the baselines: the real parts, the counts, those with data, and |sum|² / count."""
    totals = np.zeros(real.shape[1])
    all_counts = np.zeros(real.shape[1])
    baselines = np.zeros(real.shape[1])
    power = np.zeros(real.shape[1])
    for b in range(real.shape[0]):
        for c in range(real.shape[1]):
            totals[c] += real[b, c]
            all_counts[c] += counts[b, c]
            baselines[c] += min(counts[b, c], np.float32(1))
            share = np.float32(1) / max(counts[b, c], np.float32(1))
            power[c] += (np.float64(real[b, c]) ** 2 + np.float64(imag[b, c]) ** 2) * share
    return totals, all_counts, baselines, power


@kernel
def _residuals(
    real: Singles, imag: Singles, counts: Singles, mean: Singles, scale: Singles
) -> tuple[Singles, Singles]:
    left_real = np.empty(real.shape, np.float32)
    left_imag = np.empty(real.shape, np.float32)
    for b in range(real.shape[0]):
        for c in range(real.shape[1]):
            left_real[b, c] = (real[b, c] - counts[b, c] * mean[c]) * scale[c]
            left_imag[b, c] = imag[b, c] * scale[c]
    return left_real, left_imag


@kernel
def _lagged(real: Singles, imag: Singles) -> Singles:
    """Sums over baselines of each channel times the next two, less twice it times the third."""
    sums = np.zeros(real.shape[1] - 3, np.float32)
    two = np.float32(2)
    for b in range(real.shape[0]):
        for c in range(len(sums)):
            sums[c] += real[b, c] * (real[b, c + 1] + real[b, c + 2] - two * real[b, c + 3])
            sums[c] += imag[b, c] * (imag[b, c + 1] + imag[b, c + 2] - two * imag[b, c + 3])
    return sums
