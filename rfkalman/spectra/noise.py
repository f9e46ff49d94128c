"""Estimating a burst spectrum's noise from the spectra near it in time."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Bools, Floats, Ints
from ..model.burst import Burst, Noise
from ..statistic.pattern import positions
from .environment import with_environment
from .mask import outlier_sigmas
from .moments import moments

FEWEST_UNPOOLED = 12  # spectra that a channel needs to stand on its own estimate
_POOLED_DOF = 45  # what pooling aims for: a deviation good to 10%
_FEWEST_DOF = 3  # below this, Student's t has no finite variance


def estimate(
    spectrum: Floats,
    block: Floats,
    freqs_mhz: Floats | None = None,
    weights: Floats | None = None,
    zero_mean: bool = False,
    place: int | None = None,
    scaled_by: Ints | None = None,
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
    noise = with_environment(noise, block, baseline, trigger, walked, place)
    return Burst(spectrum - baseline, noise, freqs_mhz, weights)


def _after_scaling(pooled_dof: Floats, dof_per_channel: float, samples: Ints) -> Floats:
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
