"""A burst spectrum's noise and channel mask, from the spectra near it in time."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ...model.arrays import Bools, Floats
from ...model.burst import Burst, Noise
from ...model.method import MASK_SIGMA
from ...statistic.jit import kernel
from ...statistic.pattern import positions
from .environment import with_environment
from .moments import MAD_TO_STD, TREND_REACH, Moments, detrended, moments

FEWEST_UNPOOLED = 12  # spectra that a channel needs to stand on its own estimate
_POOLED_DOF = 45  # what pooling aims for: a deviation good to 10%
_FEWEST_DOF = 3  # below this, Student's t has no finite variance

_GUARD_ROWS = 1  # either side of the burst, which seldom fits its boxcar exactly
_WING_SIGMA = 2  # a wing is followed for as long as it stands this far above the noise
_COMPONENT_SIGMA = 6  # noise does not reach this, so the row holds another pulse
_MOST_COMPONENTS = 0.1  # of the rows; any more are the noise's own character

# Z-scores are rounded up to eighths, which half precision holds exactly as far as this.
_HIGHEST = 255
_STEPS_PER_SIGMA = 8


def estimate(
    spectrum: Floats,
    block: Floats,
    freqs_mhz: Floats | None = None,
    weights: Floats | None = None,
    zero_mean: bool = False,
    place: int | None = None,
    scaled_by: Floats | None = None,
    mask_sigma: float = MASK_SIGMA,
) -> Burst:
    """Remove the baseline of `spectrum`, and describe its noise.

    Parameters
    ----------
    spectrum : (nchan,)
        The burst, lowest frequency first.
    block : (ntime, nchan)
        Noise spectra made in the same way, with NaN for a missing sample.
    freqs_mhz, weights
        As `Burst` has them.
    zero_mean
        Whether the baseline is known to be zero. Otherwise it is the block's mean, unless the block
        is a single spectrum.
    place
        How many rows of the block come before the burst, if they are in order of time.
    scaled_by : (nchan,), optional
        If each channel was divided by the deviation of the samples that make up the block, how
        many those were.
    mask_sigma
        Channels beyond it are left out of the test of the neighbours.
    """
    block = np.ascontiguousarray(block, dtype=np.float64)
    stats = moments(block)
    baseline: Floats
    squares: Floats
    if zero_mean or len(block) < 2:
        baseline = np.zeros(len(spectrum))
        squares = stats.squares + stats.counts * stats.mean**2
        dof = stats.counts
        margin = np.ones(len(spectrum))
    else:
        baseline = stats.mean
        squares = stats.squares
        dof = stats.counts - 1
        margin = 1 + 1 / np.maximum(stats.counts, 1)  # the baseline's error adds to the spectrum's
    live = squares > 0
    per_channel = float(dof @ live) / max(int(np.count_nonzero(live)), 1)
    pooled = 0 < per_channel < FEWEST_UNPOOLED - 1
    if pooled:
        squares = _pooled(squares, live, per_channel)
        dof = _pooled(dof, live, per_channel)
    variance = squares / np.maximum(dof, 1) * margin
    if pooled and scaled_by is not None:
        dof = _after_scaling(dof, per_channel, scaled_by)
    live &= dof >= _FEWEST_DOF
    dof = np.where(live, dof, _FEWEST_DOF)
    noise = Noise(
        std=np.where(live, np.sqrt(variance), 0.0),
        dof=dof,
        samples=len(block),
        pooled=per_channel if pooled else 0.0,
        outlier_sigmas=None if pooled else outlier_sigmas(stats),
    )
    trigger = noise.std if weights is None else noise.std * weights
    walked = positions(len(spectrum), freqs_mhz)
    noise = with_environment(noise, block, baseline, trigger, walked, place, mask_sigma)
    return Burst(spectrum - baseline, noise, freqs_mhz, weights)


def _after_scaling(pooled_dof: Floats, dof_per_channel: float, samples: Floats) -> Floats:
    """The degrees of freedom that are left once each channel was scaled by its own deviation.

    That scaling hides its own error from the block, so pooling cannot average the error away. It
    also leaves the block's variance less free to scatter, and not at all if a row is one sample.
    """
    own_dof = np.maximum(samples - 1, 1)
    freedom = np.maximum(1 - dof_per_channel / own_dof, 0)
    return 1 / (1 / own_dof + freedom / np.maximum(pooled_dof, 1))


def _pooled(values: Floats, live: Bools, dof_per_channel: float) -> Floats:
    """Sums of `values` over enough neighbouring live channels for a steady estimate."""
    count = int(live.sum())
    reach = int(_POOLED_DOF / dof_per_channel / 2 + 0.5)
    size = min(2 * reach + 1, count)
    starts = np.clip(np.arange(count) - size // 2, 0, count - size)
    totals = np.zeros(len(live))
    totals[live] = np.convolve(values[live], np.ones(size), "valid")[starts]
    return totals


def robust_sigmas(profile: Floats, off: Bools | None = None) -> Floats:
    """`profile` about its median, over a deviation that a burst does not inflate. NaN becomes 0.

    Both are those of the `off` rows, if these are given.
    """
    values = profile if off is None else profile[off]
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered):
        return np.zeros(len(profile))
    middle = len(ordered) // 2
    centred = profile - ordered[middle]
    distances = np.sort(np.abs(ordered - ordered[middle]))
    scatter = MAD_TO_STD * distances[middle] or distances.mean() or 1.0
    return np.where(np.isfinite(centred), centred / scatter, 0.0)


def off_pulse(profile: Floats, peak: int) -> Bools:
    """Rows of a profile, at the burst's own resolution, that are clear of the burst at `peak`.

    The wings are followed outwards for as long as they show, and one more row is dropped. So are a
    few bright rows elsewhere, which may be other components of the burst.
    """
    sigmas = robust_sigmas(profile)
    start = max(peak - _GUARD_ROWS, 0)
    while start > 0 and sigmas[start] > _WING_SIGMA:
        start -= 1
    stop = min(peak + _GUARD_ROWS + 1, len(profile))
    while stop < len(profile) and sigmas[stop - 1] > _WING_SIGMA:
        stop += 1
    clear = np.isfinite(profile)
    clear[start:stop] = False
    components = clear & (sigmas > _COMPONENT_SIGMA)
    if components.sum() <= _MOST_COMPONENTS * clear.sum():
        return clear & ~components
    return clear


def outlier_sigmas(stats: Moments) -> NDArray[np.float16]:
    """Each channel's largest modified Z-score in variance, skewness and kurtosis, rounded up.

    The variance is compared with that of nearby channels, and no score is taken against a scatter
    smaller than sampling alone would give. The mean is left out: it is subtracted, so an odd one
    does no harm.
    """
    live = np.flatnonzero(stats.squares > 0)
    sigmas = np.zeros(len(stats.mean), dtype=np.float16)
    if len(live) > 2 * TREND_REACH:
        errors = _in_sampling_errors(
            stats.counts[live], stats.squares[live], stats.cubes[live], stats.fourths[live]
        )
        steps = np.ceil(_STEPS_PER_SIGMA * _modified_z_scores(errors).max(axis=0))
        sigmas[live] = np.fmin(steps / _STEPS_PER_SIGMA, _HIGHEST)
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
