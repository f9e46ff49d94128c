"""What a spectrum looks like: its band, its smoothed estimate and its modulation.

These describe the spectrum as it is, whatever the score makes of it. Each takes one value for every
channel, and a masked one has NaN.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Ints
from .jit import inner, kernel
from .pattern import ones

_WIDTH_STEP = 1.1  # ratio of one trial bandwidth to the next
_PART_COST = 4.0  # in S/N²: what part of the band must gain over all of it, so that flat stays flat
_CLEAR_MERIT = 10.0  # by which noise has a band that leads the whole in about one spectrum in 100
_FURTHER_MERIT = 16.0  # more is asked of a further band, as a false one would spoil the DM
_MOST_BANDS = 8
_ROUGHEST_Q = 1e3
_Q_STEP = 10.0
_CLEAR_LOG_LIKELIHOOD = 4.0  # what a walk must gain over a flat line


class Band(NamedTuple):
    """The channels [start, stop), the S/N of their sum, and its square less the choice's cost."""

    start: int
    stop: int
    snr: float
    merit: float


def brightest_band(z: Floats, weights: Floats | None = None, narrowest: int = 1) -> Band:
    """The run of channels with the highest S/N for the number of runs of its width.

    `z` is the spectrum in σ, whose channels count equally unless they have `weights`.
    """
    weights = ones(len(z)) if weights is None else weights
    return Band(*_brightest_band(np.ascontiguousarray(z, float), weights, narrowest))


@kernel
def _brightest_band(z: Floats, weights: Floats, narrowest: int) -> tuple[int, int, float, float]:
    nchan = len(z)
    sums = np.zeros(nchan + 1)
    variances = np.zeros(nchan + 1)
    for i in range(nchan):
        present = abs(z[i]) < np.inf
        sums[i + 1] = sums[i] + (weights[i] * z[i] if present else 0.0)
        variances[i + 1] = variances[i] + (weights[i] ** 2 if present else 0.0)
    start = 0
    stop = nchan
    merit = _power(sums, variances, start, stop)
    width = narrowest
    while width < nchan:
        cost = _cost(nchan, width)
        leads = False  # which is rare, and is found much sooner in a loop that has no branch
        for first in range(nchan - width + 1):
            total = sums[np.uintp(first + width)] - sums[first]
            variance = variances[np.uintp(first + width)] - variances[first]
            leads |= total * abs(total) > (merit + cost) * variance
        for first in range(nchan - width + 1 if leads else 0):
            total = sums[first + width] - sums[first]
            variance = variances[first + width] - variances[first]
            if total > 0 and total * total > (merit + cost) * variance > 0:
                start = first
                stop = first + width
                merit = total * total / variance - cost
        width = max(width + 1, int(width * _WIDTH_STEP))
    if stop - start < nchan:  # each edge now goes to its best channel
        for first in range(stop - narrowest + 1):
            power = _power(sums, variances, first, stop)
            if power - _PART_COST > merit and power - _cost(nchan, stop - first) > merit:
                start = first
                merit = power - _cost(nchan, stop - first)
        for end in range(start + narrowest, nchan + 1):
            power = _power(sums, variances, start, end)
            if power - _PART_COST > merit and power - _cost(nchan, end - start) > merit:
                stop = end
                merit = power - _cost(nchan, end - start)
    while stop - start > 1 and variances[start + 1] == variances[start]:
        start += 1
    while stop - start > 1 and variances[stop - 1] == variances[stop]:
        stop -= 1
    return start, stop, math.sqrt(_power(sums, variances, start, stop)), merit


@inner
def _power(sums: Floats, variances: Floats, start: int, stop: int) -> float:
    variance = variances[stop] - variances[start]
    return max(sums[stop] - sums[start], 0.0) ** 2 / variance if variance > 0 else 0.0


@inner
def _cost(nchan: int, width: int) -> float:
    return _PART_COST + 2 * math.log(nchan / width)


def smoothed(flux: Floats, std: Floats) -> Floats:
    """The random walk's expected value, with the size of step that makes `flux` likeliest."""
    (live,) = np.nonzero(np.isfinite(flux) & (std > 0))
    line = np.full(len(flux), np.nan)
    if len(live):
        scale = float(np.median(std[live]))
        line[live] = scale * _likeliest_walk(flux[live] / scale, std[live] / scale, _steps(live))
    return line


def _steps(channels: Ints) -> Floats:
    steps = np.zeros(len(channels))
    steps[1:] = channels[1:] - channels[:-1]
    return steps


def _likeliest_walk(flux: Floats, sigma: Floats, steps: Floats) -> Floats:
    return _likeliest_of(flux, sigma, steps, _rates_for(len(flux)))


@lru_cache(maxsize=64)
def _rates_for(nchan: int) -> Floats:
    """The q of a flat line, and then those to try, down to steps too small to be seen."""
    rates = [0.0]
    q = _ROUGHEST_Q
    while q * nchan**2 > 1:
        rates.append(q)
        q /= _Q_STEP
    return np.array(rates)


@kernel
def _likeliest_of(flux: Floats, sigma: Floats, steps: Floats, rates: Floats) -> Floats:
    """Each walk's likelihood is from its filter's innovations, with a free starting level.

    The filters run side by side, so that none waits for its own divisions.
    """
    estimates = np.empty(len(rates))
    spreads = np.empty(len(rates))
    misfits = np.zeros(len(rates))
    products = np.empty(len(rates))  # of the innovations' precisions, which spares logarithms
    for k in range(len(rates)):
        estimates[k] = flux[0]
        spreads[k] = sigma[0] ** 2
        products[k] = 1.0
    for i in range(1, len(flux)):
        variance = sigma[i] ** 2
        for k in range(len(rates)):
            prior = spreads[k] + rates[k] * steps[i]
            inverse = 1 / (prior + variance)
            innovation = flux[i] - estimates[k]
            misfits[k] += innovation * innovation * inverse
            estimates[k] += prior * inverse * innovation
            spreads[k] = prior * inverse * variance
            products[k] *= inverse
            if not 1e-100 < products[k] < 1e100:
                misfits[k] -= math.log(products[k])
                products[k] = 1.0
    best = 0
    highest = -np.inf
    for k in range(len(rates)):
        likelihood = 0.5 * (math.log(products[k]) - misfits[k])
        likelihood += 0.0 if k else _CLEAR_LOG_LIKELIHOOD
        if likelihood > highest:
            best = k
            highest = likelihood
    return smooth(flux, sigma, steps, rates[best])


@inner
def smooth(flux: Floats, sigma: Floats, steps: Floats, q: float) -> Floats:
    """The walk's expected value given every channel (Rauch-Tung-Striebel), from a free level.

    `flux` has only the unmasked channels. `sigma` and `steps` are as a `pattern.Pattern` has them,
    and `q` is the variance of one step.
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


def matched_weights(z: Floats) -> Floats:
    """Unit weights that follow a burst whose spectrum in σ is `z`, and not its noise.

    They are even unless the spectrum is clearly not. They are 0 outside the bands in which the
    burst is clearly seen, as noise there would have a long lever on its DM.
    """
    line = np.zeros(len(z))
    (channels,) = np.isfinite(z).nonzero()
    if not len(channels):
        return line
    live = z[channels]
    walk = _likeliest_walk(live, ones(len(live)), _steps(channels))
    highest = walk.max()
    is_flat = highest <= 0 or highest - walk.min() < 1e-9 * highest
    line[channels] = 1.0 if is_flat else np.maximum(walk, 0.0)
    band = brightest_band(z)
    whole_power = max(float(live.sum()), 0.0) ** 2 / len(live)
    if not is_flat or band.merit - whole_power > _CLEAR_MERIT:
        unlit = z.copy()
        for _ in range(_MOST_BANDS):
            unlit[band.start : band.stop] = np.nan
            band = brightest_band(unlit)
            if band.merit < _FURTHER_MERIT:
                break
        else:  # it has scintles everywhere
            unlit[:] = np.nan
        line[np.isfinite(unlit)] = 0
    return line / (math.sqrt(line @ line) or 1.0)


@kernel
def modulation(flux: Floats, std: Floats) -> float:
    """The unmasked channels' deviation over their mean (Spitler et al. 2012), less the noise's.

    It is NaN unless the mean is positive.
    """
    nchan = len(flux)
    total = 0.0
    for i in range(nchan):
        total += flux[i]
    mean = total / nchan
    excess = 0.0
    for i in range(nchan):
        excess += (flux[i] / mean - 1) ** 2 - (std[i] / mean) ** 2
    return math.sqrt(max(excess, 0.0) / nchan) if mean > 0 else np.nan
