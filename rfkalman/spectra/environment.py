"""Measuring the spectra near a candidate: do they score like noise? (paper, section 4.3)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.arrays import Floats, Ints
from ..model.burst import Noise
from ..model.method import DEFAULT_Q, MASK_SIGMA, SPIKE_SIGMA
from ..statistic.filter import Filter
from ..statistic.jit import kernel
from ..statistic.pattern import Pattern, steps_between, usable
from ..statistic.tail import Tail
from .correlation import adjacent_correlation, decorrelated
from .spikes import without_spikes

# The summary is saved and outlives any settings, so it is always made with the default ones.
_Q = np.array(DEFAULT_Q)
_FEWEST_NEIGHBOURS = 8
_FEWEST_CHANNELS = 8
_SHOWN = 64  # neighbours whose own significance is kept for the plot
# How clearly the neighbours' mean must exceed noise. A discount costs a burst little, so it is
# made on weaker evidence than a flag, which hides it.
_DISCOUNT_SIGMA = 2.5
_FLAG_SIGMA = 3.5


def with_environment(
    noise: Noise, block: Floats, baseline: Floats, trigger: Floats, walked: Floats
) -> Noise:
    """`noise` with what the neighbours show, each treated as the candidate will be.

    Parameters
    ----------
    block : (ntime, nchan)
        The neighbours, from which `noise` and `baseline` were estimated.
    trigger : (nchan,)
        The direction, in a whitened spectrum, along which the trigger measured its S/N.
    walked : (nchan,)
        Each channel's place along the random walk.
    """
    clean = usable(noise.std)
    if noise.outlier_sigmas is not None:
        clean &= noise.outlier_sigmas <= MASK_SIGMA
    channels = np.flatnonzero(clean)
    if len(block) < _FEWEST_NEIGHBOURS or len(channels) < _FEWEST_CHANNELS:
        return noise
    pattern = Pattern.whitened(trigger[channels], steps_between(walked, channels))
    z = _standardised(block, baseline, channels)
    z, _ = without_spikes(z, z, pattern.direction, SPIKE_SIGMA)
    correlation = adjacent_correlation(z, pattern.steps)
    if correlation:
        z = decorrelated(z, pattern.steps, correlation)
    tail = Tail(pattern, _Q)
    ratios = Filter(pattern, _Q).forms(z) / tail.mean
    spread = np.sqrt(tail.variance) / tail.mean
    # The strongest neighbour counts only as the second does: it may be another burst.
    ordered = np.sort(ratios, axis=0)
    level = (ordered[:-1].sum(axis=0) + ordered[-2]) / len(z)
    significance = (level - 1) * np.sqrt(len(z)) / spread
    sigmas = ((np.cbrt(ratios) - 1 + spread**2 / 9) * 3 / spread).max(axis=1)  # Wilson-Hilferty
    first_shown = max((len(z) - _SHOWN) // 2, 0)
    return replace(
        noise,
        correlation=correlation,
        excess=np.maximum(level, 1.0) if significance.max() > _DISCOUNT_SIGMA else None,
        disturbed=bool(((significance > _FLAG_SIGMA) & (level - 1 > spread)).any()),
        neighbour_sigmas=sigmas[first_shown : first_shown + _SHOWN],
    )


def excess_at(noise: Noise, q: Floats) -> Floats:
    """The factor by which the neighbours' forms exceed noise, for any bank of `q`."""
    if noise.excess is None:
        return np.ones(len(q))
    return np.interp(np.log(q), np.log(_Q[::-1]), noise.excess[::-1])


@kernel
def _standardised(block: Floats, baseline: Floats, channels: Ints) -> Floats:
    """The chosen channels with unit mean square, and 0 where a sample is missing."""
    z = np.empty((len(block), len(channels)))
    power = np.zeros(len(channels))
    for row in range(len(block)):
        for i in range(len(channels)):
            channel = np.uintp(channels[i])
            deviation = block[row, channel] - baseline[channel]
            z[row, i] = deviation if abs(deviation) < np.inf else 0.0
        for i in range(len(channels)):
            power[i] += z[row, i] ** 2
    scale = np.empty(len(channels))
    for i in range(len(channels)):
        scale[i] = (len(block) / power[i]) ** 0.5 if power[i] > 0 else 0.0
    for row in range(len(block)):
        for i in range(len(channels)):
            z[row, i] *= scale[i]
    return z
