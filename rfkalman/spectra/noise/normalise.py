"""Bringing a waterfall to zero mean and unit noise, in every channel and in every row."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats
from ...statistic.jit import kernel
from .levels import cautious, level_map, varies
from .moments import moments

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


class Levelled(NamedTuple):
    """A waterfall in σ, and `Noise.level_dof` for one of its rows."""

    z: Floats
    level_dof: float


def normalised(waterfall: Floats, off: Bools | slice = slice(None)) -> Floats:
    """Each channel about its mean over its deviation, both from the `off` rows. NaN if constant."""
    stats = moments(waterfall[off])
    with np.errstate(all="ignore"):
        scale = np.where(stats.squares > 0, np.sqrt((stats.counts - 1) / stats.squares), np.nan)
        z = (waterfall - stats.mean) * scale
    z[np.isinf(z)] = np.nan
    return z


def profile_of(z: Floats) -> Floats:
    """The band's sum at each time, in units of constant noise. NaN where all of it is missing."""
    present = np.isfinite(z)
    with np.errstate(invalid="ignore"):
        return np.where(present, z, 0.0).sum(axis=1) / np.sqrt(present.sum(axis=1))


def levelled(z: Floats, off: Bools, pulse: slice) -> Levelled:
    """A `normalised` waterfall, with each row divided by its own noise if that is not steady.

    The level is measured from the differences of adjacent channels, which a smooth spectrum does
    not enter.

    Parameters
    ----------
    off : (ntime,)
        The rows that hold only noise.
    pulse
        The rows of the pulse's boxcar.
    """
    # Rows that had no part in the channels' estimates follow Student's t, which is wider.
    samples = np.maximum(np.isfinite(z[off]).sum(axis=0), _FEWEST_SAMPLES)
    comparable = z.copy()
    comparable[~off] /= np.sqrt((samples - 1) / (samples - 3) * (1 + 1 / samples))
    comparable[:, _is_coarse(z, off)] = np.nan
    power, dof = _roughness(comparable)
    below, error = _level_below_zero(comparable[pulse])
    if not (varies(power[off], dof[off]) or below > 1 + _LOUD_SIGMA * error):
        return Levelled(z, 0.0)
    variance, level_dof = level_map(power, dof, off)
    # Scintles are rough too, so a row that may hold the burst is taken to be no louder than the
    # noise either side of it, unless it falls below zero as a burst cannot.
    quiet = np.flatnonzero(off)
    usual = np.nanmean(variance[off])  # what unit noise in `z` amounts to
    for row in np.flatnonzero(~off):
        after = int(np.searchsorted(quiet, row))
        beside = np.fmax.reduce(variance[quiet[max(after - 1, 0) : after + 1]], axis=0)
        below, error = _level_below_zero(comparable[row])
        ceiling = np.fmax(beside, below * (1 + _MARGIN_SIGMA * error) * usual)
        variance[row] = cautious(np.minimum(variance[row], ceiling))
    # The baseline is best known from the quietest rows.
    weights = np.where(np.isfinite(z[off] + variance[off]), 1 / variance[off], 0.0)
    with np.errstate(invalid="ignore"):
        baseline = np.nansum(weights * z[off], axis=0) / weights.sum(axis=0)
    return Levelled(normalised((z - baseline) / np.sqrt(variance), off), level_dof)


def _is_coarse(z: Floats, off: Bools) -> Bools:
    """The channels that are so coarsely digitised that a piece of a row can be flat by chance."""
    repeats = (z[1:] == z[:-1])[off[1:]].sum(axis=0)
    pairs = np.isfinite(z[1:])[off[1:]].sum(axis=0)
    is_coarse_band = repeats.sum() > _COARSE_BAND * pairs.sum()
    return (repeats > _COARSE_CHANNEL * pairs) | is_coarse_band


@kernel
def _roughness(z: Floats) -> tuple[Floats, Floats]:
    """`power` and `dof` for `levels.varies`, from each channel and the live one below it."""
    power = np.zeros(z.shape)
    dof = np.zeros(z.shape)
    for row in range(len(z)):
        previous = np.nan
        for i in range(z.shape[1]):
            if abs(z[row, i] - previous) < np.inf:
                dof[row, i] = _DOF_PER_DIFFERENCE
                power[row, i] = _DOF_PER_DIFFERENCE * (z[row, i] - previous) ** 2 / 2
            if abs(z[row, i]) < np.inf:
                previous = z[row, i]
    return power, dof


def _level_below_zero(z: Floats) -> tuple[float, float]:
    """The variance that the samples under zero imply, and its relative error.

    A burst only adds, so it cannot raise this. Subtracting the band's mean makes the channels
    outside a burst negative, so they are measured from their median where that is lower than zero.
    """
    values = z[np.isfinite(z)]
    if not len(values):
        return 0.0, 0.0
    under = np.minimum(values - min(float(np.median(values)), 0.0), 0.0)
    return 2 * float(np.mean(under**2)), math.sqrt(_HALF_SQUARE_VARIANCE / len(values))
