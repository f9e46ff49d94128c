"""The Kalman recursion of Kumar, Zackay & Law (2024), section 2."""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Floats
from .jit import kernel
from .lanes import LANES, load, splat, store
from .pattern import Pattern

_TOGETHER = 4  # spectra in flight, which hides the latency of the recursion


def in_lanes(values: Floats) -> Floats:
    """`values` padded along the last axis to whole groups of lanes, by repeating the last one."""
    missing = -values.shape[-1] % LANES
    if missing:
        values = np.concatenate((values, np.repeat(values[..., -1:], missing, axis=-1)), axis=-1)
    return np.ascontiguousarray(values)


class Filter:
    """The filter for one noise pattern and a bank of q.

    The gains depend on the noise alone, so they are worked out once, and the loop over spectra needs no
    division or logarithm. The paper's score is ``(form - ln det) / 2``; `tail.Tail` has the determinant.
    """

    def __init__(self, pattern: Pattern, q: Floats) -> None:
        self._pattern = pattern
        self._nq = len(q)
        self._table = _gains(pattern.sigma, pattern.steps, in_lanes(q))

    def forms(self, z: Floats) -> Floats:
        """X = zᵀPWPz for whitened spectra (nspectra, nchan), as (nspectra, nq)."""
        return _forms(z, self._pattern.direction, self._pattern.sigma, self._table)[:, : self._nq]


@kernel
def _gains(sigma: Floats, steps: Floats, q: Floats) -> Floats:
    table = np.empty((len(q) // LANES, len(sigma), 2, LANES))
    for group in range(len(table)):
        rows, rate, variance = table[group], load(q, group), splat(1.0)
        for i in range(len(sigma)):
            # V[f+1] = σ_η² + V σ² / (V + σ²), with one σ_η² for each step
            variance = variance + rate * steps[i]
            precision = 1.0 / (variance + sigma[i] ** 2)
            gain = variance * precision
            store(rows, 2 * i, gain)
            store(rows, 2 * i + 1, precision)
            variance = gain * sigma[i] ** 2
    return table


@kernel
def _project(z: Floats, direction: Floats, sigma: Floats, flux: Floats) -> float:
    """Write Pz into `flux`, in units of the median noise, and return |Pz|²."""
    along = 0.0
    for i in range(len(z)):
        along += z[i] * direction[i]
    power = 0.0
    for i in range(len(z)):
        rest = z[i] - along * direction[i]
        power += rest * rest
        flux[i] = rest * sigma[i]
    return power


@kernel
def _forms(z: Floats, direction: Floats, sigma: Floats, table: Floats) -> Floats:
    count, nchan = z.shape
    groups = len(table)
    forms = np.empty((count + _TOGETHER, groups * LANES))
    flux = np.zeros((_TOGETHER, nchan))
    power = np.zeros(_TOGETHER)
    for first in range(0, count, _TOGETHER):
        for j in range(min(_TOGETHER, count - first)):
            power[j] = _project(z[first + j], direction, sigma, flux[j])
        for group in range(groups):
            rows = table[group]
            e0 = e1 = e2 = e3 = s0 = s1 = s2 = s3 = splat(0.0)
            for i in range(nchan):
                # E[f+1] = E + V / (V + σ²) (I - E); the sums collect (I - E)² / (V + σ²)
                gain, precision = load(rows, 2 * i), load(rows, 2 * i + 1)
                r0, r1, r2, r3 = flux[0, i] - e0, flux[1, i] - e1, flux[2, i] - e2, flux[3, i] - e3
                e0, e1, e2, e3 = e0 + gain * r0, e1 + gain * r1, e2 + gain * r2, e3 + gain * r3
                s0, s1 = s0 + precision * r0 * r0, s1 + precision * r1 * r1
                s2, s3 = s2 + precision * r2 * r2, s3 + precision * r3 * r3
            store(forms, first * groups + group, power[0] - s0)
            store(forms, (first + 1) * groups + group, power[1] - s1)
            store(forms, (first + 2) * groups + group, power[2] - s2)
            store(forms, (first + 3) * groups + group, power[3] - s3)
    return forms[:count]


@kernel
def log_determinants(sigma: Floats, steps: Floats, q: Floats) -> Floats:
    """ln det(I + B) for each q: the sum of ln((V + σ²) / σ²)."""
    total = np.zeros(len(q))
    for k in range(len(q)):
        variance = 1.0
        for i in range(len(sigma)):
            variance += q[k] * steps[i]
            ratio = 1 + variance / sigma[i] ** 2
            total[k] += math.log(ratio)
            variance /= ratio
    return total
