"""Estimating a burst spectrum's noise from the spectra near it in time."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Floats
from ..model.burst import Burst, Noise
from ..statistic.pattern import positions
from .environment import with_environment
from .moments import moments, outlier_sigmas

FEWEST_UNPOOLED = 12  # spectra that a channel needs to stand on its own estimate
_POOLED_DOF = 45
_FEWEST_DOF = 3


def estimate(
    spectrum: Floats,
    block: Floats,
    freqs_mhz: Floats | None = None,
    weights: Floats | None = None,
    zero_mean: bool = False,
) -> Burst:
    """Describe the noise of `spectrum` from `block` (ntime, nchan), in which NaN marks a missing sample.

    The block's mean is the baseline, unless it is known to be zero or there is a single spectrum.
    """
    block = np.ascontiguousarray(block, dtype=np.float64)
    stats = moments(block)
    baseline: Floats
    squares: Floats
    if zero_mean or len(block) < 2:
        baseline, dof, margin = np.zeros(len(spectrum)), stats.counts, np.ones(len(spectrum))
        squares = stats.squares + stats.counts * stats.mean**2
    else:  # the baseline's own error adds to the spectrum's
        baseline, dof, margin = stats.mean, stats.counts - 1, 1 + 1 / np.maximum(stats.counts, 1)
        squares = stats.squares
    live = squares > 0
    per_channel = float(dof[live].mean()) if live.any() else 0.0
    pooled = 0 < per_channel < FEWEST_UNPOOLED - 1
    if pooled:
        squares, dof = _pooled(squares, dof, live, per_channel)
    live &= dof >= _FEWEST_DOF
    dof = np.where(live, dof, _FEWEST_DOF)
    noise = Noise(
        std=np.where(live, np.sqrt(squares / dof * margin), 0.0),
        dof=dof,
        samples=len(block),
        pooled=per_channel if pooled else 0.0,
        outlier_sigmas=None if pooled else outlier_sigmas(stats),
    )
    trigger = noise.std if weights is None else noise.std * weights
    noise = with_environment(noise, block, baseline, trigger, positions(len(spectrum), freqs_mhz))
    return Burst(spectrum - baseline, noise, freqs_mhz, weights)


def _pooled(
    squares: Floats, dof: Floats, live: np.ndarray, per_channel: float
) -> tuple[Floats, Floats]:
    """Sums over enough neighbouring live channels for a steady estimate."""
    count = int(live.sum())
    size = min(2 * int(_POOLED_DOF / per_channel / 2 + 0.5) + 1, count)
    starts = np.clip(np.arange(count) - size // 2, 0, count - size)
    totals = np.zeros((2, len(live)))
    for total, values in zip(totals, (squares, dof), strict=True):
        total[live] = np.convolve(values[live], np.ones(size), "valid")[starts]
    return totals[0], totals[1]
