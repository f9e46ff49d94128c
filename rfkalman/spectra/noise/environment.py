"""Measuring the spectra near a candidate: do they score like noise? (paper, section 4.3)."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Ints, median_of
from ...model.burst import Noise
from ...model.method import DEFAULT_Q, SPIKE_SIGMA
from ...statistic.filter import forms_of
from ...statistic.jit import kernel
from ...statistic.pattern import Pattern, steps_between, usable
from ...statistic.tail import Tail
from .correlation import adjacent_correlation, decorrelated
from .spikes import without_spikes

# The summary is saved and outlives any settings, so it is made with the default bank.
_Q = np.array(DEFAULT_Q)
_FEWEST_NEIGHBOURS = 4  # fewer have no level to speak of once the strongest is set aside
_FEWEST_PRESENT = 0.5  # share of the channels that a neighbour needs
# Interference that lasts only a little longer than the candidate is lost in the mean of hundreds
# of neighbours, so the nearest are also judged by themselves.
_NEAREST = 16
_FEWEST_CHANNELS = 8  # as few as are scored by default
_SHOWN = 64  # neighbours whose own significance is kept for the plot
# How clearly the neighbours' mean must exceed noise. A discount costs a burst little, so it is
# made on weaker evidence than a flag, which hides it.
_DISCOUNT_SIGMA = 2.5
_FLAG_SIGMA = 3.5
DISTURBED = 1.0  # a flag also needs the typical neighbour to be this many σ above noise


def with_environment(
    noise: Noise,
    block: Floats,
    baseline: Floats,
    trigger: Floats,
    walked: Floats,
    place: int | None,
    mask_sigma: float,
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
    place
        How many of the neighbours come before the burst, if that is known.
    mask_sigma
        The limit for the channels that are looked at.
    """
    channels = np.flatnonzero(noise.unmasked(usable(noise.std), mask_sigma))
    if len(block) < _FEWEST_NEIGHBOURS or len(channels) < _FEWEST_CHANNELS:
        return noise
    pattern = Pattern.whitened(trigger[channels], steps_between(walked, channels))
    z, share = _standardised(block, baseline, channels)
    z, _ = without_spikes(z, z, pattern.direction, SPIKE_SIGMA)
    correlation = adjacent_correlation(z, pattern.steps)
    if correlation:
        z = decorrelated(z, pattern.steps, correlation)
    tail = Tail(pattern, _Q)
    spread = np.sqrt(tail.variance) / tail.mean
    # A missing sample adds nothing to a form, so each row is measured by the samples that it has.
    whole = share >= _FEWEST_PRESENT
    if np.count_nonzero(whole) < _FEWEST_NEIGHBOURS:
        return replace(noise, correlation=correlation)
    ratios = forms_of(z, pattern, _Q)[whole] / (tail.mean * share[whole, None])
    middle = len(ratios) // 2 if place is None else int(whole[:place].sum())

    levels = [_mean_level(ratios, spread)]
    if place is not None and len(ratios) > _NEAREST:
        levels.append(_median_level(_around(ratios, middle, _NEAREST), spread))
    excess = [level.ratio for level in levels if level.significance.max() > level.discount_sigma]
    clear = np.array([level.significance for level in levels]) > _FLAG_SIGMA
    disturbances = (np.array([level.ratio for level in levels]) - 1) / spread
    return replace(
        noise,
        correlation=correlation,
        excess=np.max(excess, axis=0, initial=1.0) if excess else None,
        disturbed=bool((clear & (disturbances > DISTURBED)).any()),
        disturbance=float(disturbances.max()),
        neighbour_sigmas=_sigmas(_around(ratios, middle, _SHOWN), spread).max(axis=1),
    )


class _Level(NamedTuple):
    """Some neighbours' forms over those of noise at each q, and how clearly that exceeds 1."""

    ratio: Floats
    significance: Floats
    discount_sigma: float


def _mean_level(ratios: Floats, spread: Floats) -> _Level:
    """The strongest neighbour counts only as the second does: it may be another burst."""
    ordered = np.sort(ratios, axis=0)
    ratio = (ordered[:-1].sum(axis=0) + ordered[-2]) / len(ratios)
    return _Level(ratio, (ratio - 1) * np.sqrt(len(ratios)) / spread, _DISCOUNT_SIGMA)


def _median_level(ratios: Floats, spread: Floats) -> _Level:
    """A median, because the nearest rows may hold the burst's other components."""
    median = median_of(ratios)
    significance = _sigmas(median, spread) * np.sqrt(len(ratios) / (np.pi / 2))
    return _Level(median / (1 - spread**2 / 9) ** 3, significance, _FLAG_SIGMA)


def _sigmas(ratios: Floats, spread: Floats) -> Floats:
    """The significance of single spectra's `ratios` (Wilson-Hilferty)."""
    return (np.cbrt(ratios) - 1 + spread**2 / 9) * 3 / spread


def _around(rows: Floats, middle: int, count: int) -> Floats:
    first = max(min(middle - count // 2, len(rows) - count), 0)
    return rows[first : first + count]


def excess_at(noise: Noise, q: Floats) -> Floats:
    """The factor by which the neighbours' forms exceed noise, for any bank of `q`."""
    if noise.excess is None:
        return np.ones(len(q))
    return np.interp(np.log(q), np.log(_Q[::-1]), noise.excess[::-1])


@kernel
def _standardised(block: Floats, baseline: Floats, channels: Ints) -> tuple[Floats, Floats]:
    """The chosen channels with unit mean square, and the share of them that each row has.

    A sample that is missing becomes 0.
    """
    z = np.empty((len(block), len(channels)))
    share = np.empty(len(block))
    power = np.zeros(len(channels))
    count = np.zeros(len(channels))
    zero = baseline[channels]
    for row in range(len(block)):
        for i in range(len(channels)):  # picked out first, so that the rest vectorises
            z[row, i] = block[row, np.uintp(channels[i])]
        present = 0.0
        for i in range(len(channels)):
            deviation = z[row, i] - zero[i]
            is_present = abs(deviation) < np.inf
            z[row, i] = deviation if is_present else 0.0
            power[i] += z[row, i] ** 2
            count[i] += is_present
            present += is_present
        share[row] = present / len(channels)
    scale = np.empty(len(channels))
    for i in range(len(channels)):
        scale[i] = math.sqrt(count[i] / power[i]) if power[i] > 0 else 0.0
    for row in range(len(block)):
        for i in range(len(channels)):
            z[row, i] *= scale[i]
    return z, share
