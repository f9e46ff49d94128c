"""Measuring how much of a candidate's power is that of a point source at its position.

A point source is the same on every baseline, so once their mean is removed only thermal noise is
left. Interference leaves more. That is small in any one channel, but adds up across its band.
"""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Floats, Singles
from ...model.burst import Coherence
from ...statistic.jit import kernel
from .scatter import Scatter

_NARROWEST = 3  # channels; narrower features are left to the test for spikes
_WIDER = 1.4  # the factor from one trial width to the next
_TINY = 1e-300


def coherence_of(scatter: Scatter) -> Coherence:
    """Compare the baselines within the band where the candidate is brightest."""
    live = scatter.std > 0
    z = np.where(live, scatter.mean, 0.0) / np.where(live, scatter.std, 1.0)
    counts = scatter.counts * live
    start, stop, power = _brightest(z * np.sqrt(counts), counts)
    together, apart = _baseline_powers(scatter.real, scatter.imag, start, stop)
    thermal = apart.sum() * scatter.widening + _TINY
    excess = together.sum() / thermal
    # Baselines with more noise count for more, which leaves fewer degrees of freedom.
    dof = 2 * apart.sum() ** 2 / ((apart**2).sum() + _TINY) + _TINY
    spread = 2 / (9 * dof)
    sigma = (np.cbrt(excess) - 1 + spread) / math.sqrt(spread)  # Wilson-Hilferty, for χ²
    # Both powers are in units of S/N².
    coherent = power / scatter.widening
    incoherent = max(excess - 1, 0) * 2 * np.count_nonzero(apart)
    return Coherence(float(coherent / (coherent + incoherent + _TINY)), float(excess), float(sigma))


@kernel
def _brightest(sums: Floats, variances: Floats) -> tuple[int, int, float]:
    """The run of channels with the highest S/N for the number of its kind, and that S/N²."""
    nchan = len(sums)
    total = np.zeros(nchan + 1)
    variance = np.zeros(nchan + 1)
    total[1:] = np.cumsum(sums)
    variance[1:] = np.cumsum(variances)
    best = (0, nchan, max(total[-1], 0.0) ** 2 / (variance[-1] + _TINY))
    best_merit = best[2]
    width = _NARROWEST
    while width < nchan:
        cost = 2 * math.log(nchan / width)
        for start in range(nchan - width + 1):
            stop = start + width
            noise = variance[stop] - variance[start]
            power = max(total[stop] - total[start], 0.0) ** 2 / max(noise, 1.0)
            if power - cost > best_merit:
                best = (start, stop, power)
                best_merit = power - cost
        width = math.ceil(width * _WIDER)
    return best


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
