"""What a spectrum looks like: its smoothed estimate, the band that it occupies, and its modulation."""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Floats
from .jit import kernel


@kernel
def smooth(flux: Floats, sigma: Floats, steps: Floats, q: float) -> Floats:
    """The walk's expected value given every channel (Rauch-Tung-Striebel), with a free starting level."""
    nchan = len(flux)
    level, spread = np.empty(nchan), np.empty(nchan)
    level[0], spread[0] = flux[0], sigma[0] ** 2
    for i in range(1, nchan):
        prior = spread[i - 1] + q * steps[i]
        gain = prior / (prior + sigma[i] ** 2)
        level[i] = level[i - 1] + gain * (flux[i] - level[i - 1])
        spread[i] = gain * sigma[i] ** 2
    for i in range(nchan - 2, -1, -1):
        level[i] += spread[i] / (spread[i] + q * steps[i + 1]) * (level[i + 1] - level[i])
    return level


@kernel
def describe(
    flux: Floats, std: Floats, sigma: Floats, steps: Floats, q: float
) -> tuple[Floats, int, int, float]:
    """The smoothed spectrum, its first and last channel above half the peak, and the modulation index.

    The index is the deviation over the mean (Spitler et al. 2012), less the noise's share. Without a
    positive peak the first channel comes after the last, and without a positive mean the index is NaN.
    """
    smoothed, peak, mean = smooth(flux, sigma, steps, q), 0.0, 0.0
    for i in range(len(flux)):
        peak, mean = max(peak, smoothed[i]), mean + flux[i] / len(flux)
    low, high, excess = len(flux), -1, 0.0
    for i in range(len(flux)):
        if smoothed[i] >= 0.5 * peak > 0:
            low, high = min(low, i), i
        excess += (flux[i] / mean - 1) ** 2 - (std[i] / mean) ** 2
    return smoothed, low, high, math.sqrt(max(excess, 0.0) / len(flux)) if mean > 0 else np.nan
