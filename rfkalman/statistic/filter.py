"""The Kalman recursion of Kumar, Zackay & Law (2024), section 2."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from .jit import kernel
from .lanes import LANES, Lanes, load, splat, store
from .pattern import Pattern

# Spectra filtered at once. Each step of the recursion waits for the last, so one spectrum alone
# would leave the CPU idle. `_forms` is written out for this number.
TOGETHER = 6

# For each channel, the table of gains has these two groups of lanes.
_GAIN = 0
_PRECISION = 1


def in_lanes(values: Floats) -> Floats:
    """`values` padded along the last axis to whole groups of lanes, by repeating the last one."""
    missing = -values.shape[-1] % LANES
    if missing:
        values = np.concatenate((values, np.repeat(values[..., -1:], missing, axis=-1)), axis=-1)
    return np.ascontiguousarray(values)


class Filter:
    """The filter for one noise pattern and a bank of q.

    The gains depend on the noise alone, so they are worked out once, and the loop over spectra
    needs no division or logarithm.

    Parameters
    ----------
    pattern
        The noise of the unmasked channels.
    q : (nq,)
        The variance of one step of the walk, over that of the median noise.
    """

    def __init__(self, pattern: Pattern, q: Floats) -> None:
        self._pattern = pattern
        self._nq = len(q)
        self._table = _gains(pattern.sigma, pattern.steps, in_lanes(q))

    def forms(self, z: Floats) -> Floats:
        """How much of each spectrum's power the walk explains.

        This is the quadratic form X = zᵀPWPz, where P projects out the pattern's direction and W
        is the walk's smoother. The paper's score is (X - ln det) / 2; see `log_determinants`.

        Parameters
        ----------
        z : (nspectra, nchan)
            The pattern's channels, each over its noise.

        Returns
        -------
        (nspectra, nq)
        """
        padded = _forms(z, self._pattern.direction, self._pattern.sigma, self._table)
        return padded[:, : self._nq]


@kernel
def _gains(sigma: Floats, steps: Floats, q: Floats) -> Floats:
    """V / (V + σ²) and 1 / (V + σ²), as (group of q, channel, which of the two, lane)."""
    table = np.empty((len(q) // LANES, len(sigma), 2, LANES))
    for group in range(len(table)):
        rows = table[group]
        rate = load(q, group)
        variance = splat(1.0)
        for i in range(len(sigma)):
            # V[f+1] = σ_η² + V σ² / (V + σ²), with one σ_η² for each step
            variance = variance + rate * steps[i]
            precision = 1.0 / (variance + sigma[i] ** 2)
            gain = variance * precision
            store(rows, 2 * i + _GAIN, gain)
            store(rows, 2 * i + _PRECISION, precision)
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


class _Estimate(NamedTuple):
    """The walk's `level` so far, E, and the `misfit` that it leaves, Σ (I - E)² / (V + σ²)."""

    level: Lanes
    misfit: Lanes


@kernel
def _updated(estimate: _Estimate, flux: float, gain: Lanes, precision: Lanes) -> _Estimate:
    """Take in one channel: E[f+1] = E + V / (V + σ²) (I - E)."""
    residual = flux - estimate.level
    return _Estimate(
        estimate.level + gain * residual, estimate.misfit + precision * residual * residual
    )


@kernel
def _forms(z: Floats, direction: Floats, sigma: Floats, table: Floats) -> Floats:
    count, nchan = z.shape
    groups = len(table)
    # The spare rows take the results of a last batch that is not full.
    forms = np.empty((count + TOGETHER, groups * LANES))
    flux = np.zeros((TOGETHER, nchan))
    power = np.zeros(TOGETHER)
    for first in range(0, count, TOGETHER):
        for j in range(min(TOGETHER, count - first)):
            power[j] = _project(z[first + j], direction, sigma, flux[j])
        for group in range(groups):
            rows = table[group]
            # One variable for each spectrum, as variables stay in registers and an array would not.
            a = b = c = d = e = f = _Estimate(splat(0.0), splat(0.0))
            for i in range(nchan):
                gain = load(rows, 2 * i + _GAIN)
                precision = load(rows, 2 * i + _PRECISION)
                a = _updated(a, flux[0, i], gain, precision)
                b = _updated(b, flux[1, i], gain, precision)
                c = _updated(c, flux[2, i], gain, precision)
                d = _updated(d, flux[3, i], gain, precision)
                e = _updated(e, flux[4, i], gain, precision)
                f = _updated(f, flux[5, i], gain, precision)
            for j, estimate in enumerate((a, b, c, d, e, f)):
                store(forms, (first + j) * groups + group, power[j] - estimate.misfit)
    return forms[:count]


@kernel
def log_determinants(sigma: Floats, steps: Floats, q: Floats) -> Floats:
    """ln det(I + B) for each q, where B is the walk's covariance in units of the noise.

    It is the sum of ln((V + σ²) / σ²) over the channels. `sigma` and `steps` are a `Pattern`'s.
    """
    total = np.zeros(len(q))
    for k in range(len(q)):
        variance = 1.0
        for i in range(len(sigma)):
            variance += q[k] * steps[i]
            ratio = 1 + variance / sigma[i] ** 2
            total[k] += math.log(ratio)
            variance /= ratio
    return total
