"""Measuring how much of a candidate's power is that of a point source at its position.

A point source is the same on every baseline, so once their mean is removed only thermal noise is
left. Interference leaves more. That is small in any one channel, but adds up across its band.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from ...model.arrays import Floats, Singles
from ...model.burst import Coherence
from ...statistic.describe import brightest_band
from ...statistic.jit import kernel
from .scatter import Scatter

# Calibration errors scatter a real source's power too, the more so the brighter it is, so the limit
# is a share. Antenna phases that are off by 40° rms leave this much. Random phases leave up to 0.25
# at the best place in a large image, and more with fewer antennas than the VLA's.
_LEAST_SHARE = 0.37
_VLA_ANTENNAS = 27
_AMPLE_SHARE = 0.65  # what phases off by 25° leave; no more is asked of any array
_CLEAR_SIGMA = 4.5  # a faint candidate's share is uncertain, so the scattered power must be seen
_NARROWEST = 3  # channels; narrower features are left to the test for spikes
_FEWEST_OTHERS = 16
_TINY = 1e-300


def coherence_of(scatter: Scatter) -> Coherence:
    """Compare the baselines within the band where the candidate is brightest."""
    live = scatter.std > 0
    z = np.where(live, scatter.mean, 0.0) / np.where(live, scatter.std, 1.0)
    start, stop, snr, _ = brightest_band(z, np.sqrt(scatter.counts * live), _NARROWEST)
    together, apart = _baseline_powers(scatter.real, scatter.imag, start, stop)
    thermal = apart.sum() * scatter.widening + _TINY
    excess = together.sum() / thermal
    # Baselines with more noise count for more, which leaves fewer degrees of freedom.
    dof = 2 * apart.sum() ** 2 / ((apart**2).sum() + _TINY) + _TINY
    # Both powers are in units of S/N².
    coherent = snr**2 / scatter.widening
    nbaseline = int(np.count_nonzero(apart))
    incoherent = max(excess - 1, 0) * 2 * nbaseline
    # Each channel's own part of that power was counted as thermal.
    nchan = int(live[start:stop].sum())
    incoherent *= nchan / max(nchan - 1, 1)
    share = float(coherent / (coherent + incoherent + _TINY))
    return Coherence(share, float(excess), _sigma_of(excess, dof), _antennas_for(nbaseline))


def coherence_of_groups(
    pulse: NDArray[np.complex128], others: NDArray[np.complex128], samples: int
) -> Coherence:
    """The same from groups of baselines, each already phased and summed.

    Parameters
    ----------
    pulse : (ngroup,)
        Each group's sum over the pulse. The real parts add up to a sum of `samples` unit noises.
    others : (ntime, ngroup)
        The same at other times, if there are any, which shows a group that is noisier.
    """
    variances = np.full(len(pulse), samples / len(pulse))
    if len(others) >= _FEWEST_OTHERS:
        measured = np.median(np.abs(others) ** 2, axis=0) / (2 * math.log(2))
        variances = np.maximum(variances, measured)
    mean = (pulse.real / variances).sum() / (1 / variances).sum()
    coherent = mean**2 * (1 / variances).sum()
    dof = 2 * len(pulse) - 1
    excess = float((np.abs(pulse - mean) ** 2 / variances).sum() / dof)
    share = float(coherent / (coherent + max(excess - 1, 0) * dof + _TINY))
    return Coherence(share, excess, _sigma_of(excess, dof), _antennas_for(len(pulse)))


def _sigma_of(excess: float, dof: float) -> float:
    """Wilson and Hilferty's, for a χ² over its degrees of freedom."""
    spread = 2 / (9 * dof)
    return float(np.cbrt(excess) - 1 + spread) / math.sqrt(spread)


def _antennas_for(nbaseline: int) -> float:
    return (1 + math.sqrt(1 + 8 * nbaseline)) / 2


def is_point_source(coherence: Coherence) -> bool:
    """Whether its share is too high for interference, or the rest of its power too faint to see."""
    least = np.clip(_LEAST_SHARE * _VLA_ANTENNAS / coherence.antennas, _LEAST_SHARE, _AMPLE_SHARE)
    return bool(coherence.share >= least or not has_clear_excess(coherence))


def has_clear_excess(coherence: Coherence) -> bool:
    """Whether the baselines hold enough power beyond noise to tell where that comes from."""
    return not coherence.excess_sigma < _CLEAR_SIGMA


def calibration_factor(coherence: Coherence) -> float:
    """A position's error over that from noise alone, if the excess is from the antennas' gains.

    An antenna's error is shared by all its baselines, so it averages down more slowly than noise.
    """
    if not has_clear_excess(coherence):
        return 1.0
    return math.sqrt(1 + (coherence.excess - 1) * (coherence.antennas - 1) / 2)


@kernel
def _baseline_powers(real: Singles, imag: Singles, start: int, stop: int) -> tuple[Floats, Floats]:
    """For each baseline, the power of its sum over some channels, and the sum of their powers."""
    together = np.empty(len(real))
    apart = np.empty(len(real))
    for b in range(len(real)):
        total_real = total_imag = power = np.float32(0)
        for c in range(np.uintp(start), np.uintp(stop)):
            total_real += real[b, c]
            total_imag += imag[b, c]
            power += real[b, c] * real[b, c] + imag[b, c] * imag[b, c]
        together[b] = total_real * total_real + total_imag * total_imag
        apart[b] = power
    return together, apart
