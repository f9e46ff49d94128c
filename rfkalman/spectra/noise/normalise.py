"""Bringing a waterfall to zero mean and unit noise, in every channel and in every row."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats, Ints, Singles, contiguous_floats, median_of
from ...statistic.jit import kernel
from .levels import cautious, level_map, varies
from .moments import Moments, moments

# Squared differences of adjacent channels overlap, so each is worth this many degrees of freedom.
_DOF_PER_DIFFERENCE = 2 / 3
_FEWEST_SAMPLES = 4  # for which Student's t has a variance
_LOUD_SIGMA = 4  # a pulse's row is louder than its neighbours if it falls this clearly below zero
_MARGIN_SIGMA = 2  # allowed for the error of that measure, where it bounds the row's level
# How often samples may repeat, in one channel and in the whole band, for their level to be
# measured. Balanced noise repeats half the time with one bit, and a third of the time with two.
_COARSE_CHANNEL = 0.6
_COARSE_BAND = 0.45
_HALF_SQUARE_VARIANCE = 5  # of 2 min(z, 0)², for a unit Gaussian z
_MOST_SIGMA = 1e15  # so that sums of squares fit in single precision


class Normalised(NamedTuple):
    """A waterfall in σ.

    Attributes
    ----------
    z : (ntime, nchan)
        With NaN for what is missing, and in channels that are constant.
    noise
        The moments of the rows of `z` that gave each channel's mean and deviation.
    raw
        The samples as they came. Beside a huge one, those of `z` may be rounded to one value.
    level_dof
        `Noise.level_dof` for one of its rows.
    """

    z: Singles
    noise: Moments
    raw: Floats
    level_dof: float = 0.0


def normalised(waterfall: Floats, off: Bools | None = None) -> Normalised:
    """Each channel about its mean over its deviation, both from the `off` rows or from all."""
    waterfall = contiguous_floats(waterfall)
    counts, mean, squares, cubes, fourths = moments(waterfall, off)
    is_live = squares > 0
    with np.errstate(all="ignore"):
        scale = np.where(is_live, np.sqrt((counts - 1) / squares), np.nan)
    z = _scaled(waterfall, mean, scale)
    if waterfall.dtype != np.float32:  # the fourth power of a double can leave a double's range
        return Normalised(z, moments(z, off), waterfall)
    square = scale * scale
    scaled = (counts, 0 * mean, counts - 1, cubes * square * scale, fourths * square * square)
    return Normalised(z, Moments(*np.where(is_live, scaled, 0.0)), waterfall)


@kernel
def _scaled(waterfall: Floats, mean: Floats, scale: Floats) -> Singles:
    z = np.empty(waterfall.shape, np.float32)
    for row in range(len(z)):
        for i in range(len(mean)):
            value = (waterfall[row, i] - mean[i]) * scale[i]
            is_finite = abs(value) < np.inf
            value = value if abs(value) < _MOST_SIGMA else math.copysign(_MOST_SIGMA, value)
            z[row, i] = value if is_finite else np.nan
    return z


def profile_of(z: Floats, channels: Bools | slice = slice(None)) -> Floats:
    """The sum of some `channels` at each time, in units of constant noise.

    It is NaN where all of them are missing.
    """
    weights = np.zeros(z.shape[1])
    weights[channels] = 1
    sums, counts = weighted_sums(z, weights)
    with np.errstate(invalid="ignore"):
        return sums / np.sqrt(counts)


def weighted_sums(z: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each row's weighted sum over the samples that it has, and the variance of that."""
    return _weighted_sums(np.ascontiguousarray(z, np.float32), weights.astype(np.float32))


@kernel
def _weighted_sums(z: Singles, weights: Singles) -> tuple[Floats, Floats]:
    sums = np.zeros(len(z))
    variances = np.zeros(len(z))
    first = 0
    stop = len(weights)
    while first < stop and not weights[first]:
        first += 1
    while first < stop and not weights[stop - 1]:
        stop -= 1
    zero = np.float32(0)
    for row in range(len(z)):
        total = variance = zero
        for i in range(np.uintp(first), np.uintp(stop)):
            value = z[row, i]
            weight = weights[i]
            present = np.isfinite(value)
            total += weight * value if present else zero
            variance += weight * weight if present else zero
        sums[row] = total
        variances[row] = variance
    return sums, variances


def levelled(waterfall: Normalised, off: Bools, pulse: slice) -> Normalised:
    """A `waterfall` with each row divided by its own noise if that is not steady.

    The level is measured from the differences of adjacent channels, which a smooth spectrum does
    not enter.

    Parameters
    ----------
    off : (ntime,)
        The rows that hold only noise, by which it was normalised.
    pulse
        The rows of the pulse's boxcar.
    """
    z = waterfall.z
    # Rows that had no part in the channels' estimates follow Student's t, which is wider.
    samples = np.maximum(waterfall.noise.counts, _FEWEST_SAMPLES)
    widening = np.sqrt((samples - 1) / (samples - 3) * (1 + 1 / samples))
    usable = np.where(_is_coarse(waterfall, off), np.float32(np.nan), np.float32(1))

    def comparable_in(rows: slice) -> Singles:
        return z[rows] * np.where(off[rows, None], usable, (usable / widening).astype(np.float32))

    below, error = _level_below_zero(comparable_in(pulse))
    if not (below > 1 + _LOUD_SIGMA * error or varies(*_roughness(z, off.nonzero()[0], usable))):
        return waterfall
    comparable = comparable_in(slice(None))
    power, dof = _roughness(comparable, np.arange(len(z)), usable)
    variance, level_dof = level_map(power, dof, off)
    # Scintles are rough too, so a row that may hold the burst is taken to be no louder than the
    # noise either side of it, unless it falls below zero as a burst cannot.
    quiet = np.flatnonzero(off)
    usual = np.nanmean(variance[off], dtype=float)  # what unit noise in `z` amounts to
    for row in np.flatnonzero(~off):
        after = int(np.searchsorted(quiet, row))
        beside = np.fmax.reduce(variance[quiet[max(after - 1, 0) : after + 1]], axis=0)
        below, error = _level_below_zero(comparable[row])
        ceiling = np.fmax(beside, below * (1 + _MARGIN_SIGMA * error) * usual)
        variance[row] = cautious(np.minimum(variance[row], ceiling))
    # The baseline is best known from the quietest rows.
    weights = 1 / variance[off]
    weighted = weights * z[off]
    present = np.isfinite(weighted)
    with np.errstate(invalid="ignore"):
        baseline = weighted.sum(axis=0, where=present) / weights.sum(axis=0, where=present)
    steadied = ((z - baseline) / np.sqrt(variance)).astype(np.float32, copy=False)
    return normalised(steadied, off)._replace(level_dof=level_dof)


def _is_coarse(waterfall: Normalised, off: Bools) -> Bools:
    """The channels that are so coarsely digitised that a piece of a row can be flat by chance."""
    is_live = waterfall.noise.counts > 0
    repeats, pairs = (counts * is_live for counts in _repeats(waterfall.raw, off))
    is_coarse_band = repeats.sum() > _COARSE_BAND * pairs.sum()
    return (repeats > _COARSE_CHANNEL * pairs) | is_coarse_band


@kernel
def _repeats(samples: Floats, off: Bools) -> tuple[Ints, Ints]:
    """In each channel, how many samples of the `off` rows equal the one before, of how many."""
    ntime, nchan = samples.shape
    repeats = np.zeros(nchan, np.int32)
    pairs = np.zeros(nchan, np.int32)
    for row in range(1, ntime):
        for i in range(nchan if off[row] else 0):
            repeats[i] += samples[row, i] == samples[row - 1, i]
            pairs[i] += np.isfinite(samples[row, i])
    return repeats, pairs


@kernel
def _roughness(z: Singles, rows: Ints, usable: Singles) -> tuple[Singles, Singles]:
    """`power` and `dof` of the `rows` for `levels.varies`, from each channel and the one below.

    Missing samples are passed over, as are the channels where `usable` is NaN instead of 1.
    """
    nchan = len(usable)
    power = np.empty((len(rows), nchan), np.float32)
    dof = np.empty((len(rows), nchan), np.float32)
    below = np.empty(nchan + 1, np.float32)
    below[0] = np.nan
    for k in range(len(rows)):
        row = rows[k]
        total = np.float32(0)
        for i in range(nchan):
            value = z[row, i] * usable[i]
            below[i + 1] = value
            total += value
        for i in range(nchan if np.isnan(total) else 0):
            if np.isnan(below[i + 1]):
                below[i + 1] = below[i]
        for i in range(nchan):
            step = z[row, i] * usable[i] - below[i]
            present = np.isfinite(step)
            dof[k, i] = np.float32(_DOF_PER_DIFFERENCE) if present else np.float32(0)
            square = np.float32(_DOF_PER_DIFFERENCE / 2) * step * step
            power[k, i] = square if present else np.float32(0)
    return power, dof


def _level_below_zero(z: Floats) -> tuple[float, float]:
    """The variance that the samples under zero imply, and its relative error.

    A burst only adds, so it cannot raise this. Subtracting the band's mean makes the channels
    outside a burst negative, so they are measured from their median where that is lower than zero.
    """
    values = z[np.isfinite(z)]
    if not len(values):
        return 0.0, 0.0
    under = np.minimum(values - min(float(median_of(values)), 0.0), 0.0)
    return 2 * float(np.mean(under**2)), math.sqrt(_HALF_SQUARE_VARIANCE / len(values))
