"""What a spectrum looks like: its smoothed estimate, its band and its modulation."""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Floats
from .jit import kernel


@kernel
def smooth(flux: Floats, sigma: Floats, steps: Floats, q: float) -> Floats:
    """The walk's expected value given every channel (Rauch-Tung-Striebel).

    The starting level is free. The arguments are those of `describe`.
    """
    nchan = len(flux)
    level = np.empty(nchan)
    pull = np.empty(nchan)  # of each channel's level on the one before it
    estimate = level[0] = flux[0]
    spread = sigma[0] ** 2
    for i in range(1, nchan):
        prior = spread + q * steps[i]
        pull[i] = spread / prior
        gain = prior / (prior + sigma[i] ** 2)
        estimate = level[i] = estimate + gain * (flux[i] - estimate)
        spread = gain * sigma[i] ** 2
    for i in range(nchan - 2, -1, -1):
        estimate = level[i] = level[i] + pull[i + 1] * (estimate - level[i])
    return level


@kernel
def describe(
    flux: Floats, std: Floats, sigma: Floats, steps: Floats, q: float
) -> tuple[Floats, int, int, float]:
    """Smooth a spectrum, and measure its band and its modulation.

    Parameters
    ----------
    flux, std : (nchan,)
        The unmasked channels and their noise, in the same units.
    sigma, steps : (nchan,)
        The noise and the steps of the walk, as a `pattern.Pattern` has them.
    q
        The variance of one step. A smaller one smooths more.

    Returns
    -------
    smoothed : (nchan,)
        In the units of `flux`.
    low, high
        The first and last channel above half the peak. With no positive peak, low is above high.
    modulation
        The deviation over the mean (Spitler et al. 2012), less the noise's share. It is NaN
        unless the mean is positive.
    """
    nchan = len(flux)
    smoothed = smooth(flux, sigma, steps, q)
    peak = 0.0
    for i in range(nchan):
        peak = max(peak, smoothed[i])
    low = 0
    high = nchan - 1 if peak > 0 else -1
    while low < high and smoothed[low] < 0.5 * peak:
        low += 1
    while low < high and smoothed[high] < 0.5 * peak:
        high -= 1
    total = 0.0
    for i in range(nchan):
        total += flux[i]
    mean = total / nchan
    excess = 0.0
    for i in range(nchan):
        excess += (flux[i] / mean - 1) ** 2 - (std[i] / mean) ** 2
    modulation = math.sqrt(max(excess, 0.0) / nchan) if mean > 0 else np.nan
    return smoothed, low, high, modulation
