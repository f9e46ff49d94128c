"""The Kalman recursion of Kumar, Zackay & Law (2024), section 2."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Ints
from .jit import inlined, inner, kernel
from .lanes import LANES, Lanes, load, registers, splat, store
from .pattern import Pattern, ones
from .tiles import dot, fill, look_ahead, new_tile, put

# For each channel, the table has these two groups of lanes.
_GAIN = 0  # V / (V + σ²)
_PRECISION = 1  # 1 / (V + σ²)


@inner
def in_lanes(q: Floats) -> Floats:
    """`q` padded to whole groups of lanes, by repeating the last one."""
    padded = np.empty(len(q) + -len(q) % LANES)
    for k in range(len(padded)):
        padded[k] = q[min(k, len(q) - 1)]
    return padded


class Filter(NamedTuple):
    """The filter for one noise pattern and a bank of q, as kernels use it.

    The gains depend on the noise alone, so they are worked out once, and the loop over spectra
    needs no division or logarithm.

    Attributes
    ----------
    sigma, direction
        Those of the `Pattern`.
    is_even
        Whether `sigma` is 1 throughout, which saves a third of the work.
    table : (group of q, channel, `_GAIN` or `_PRECISION`, lane)
    """

    sigma: Floats
    direction: Floats
    is_even: bool
    table: Floats


def forms_of(
    spectra: Floats,
    pattern: Pattern,
    q: Floats,
    channels: Ints | None = None,
    inverse_std: Floats | None = None,
) -> Floats:
    """How much of each spectrum's power the walk explains.

    This is the quadratic form X = zᵀPWPz, where P projects out the pattern's direction and W is
    the walk's smoother. The paper's score is (X - ln det) / 2; see `log_determinants`.

    Parameters
    ----------
    spectra : (nspectra, nchan)
        Contiguous, and by default just the `pattern`'s channels, each over its noise.
    q : (nq,)
        The variance of one step of the walk, over that of the median noise.
    channels, inverse_std
        Otherwise, which channels are the pattern's, and one over the noise of each.

    Returns
    -------
    (nspectra, nq)
    """
    if channels is None:
        channels = np.arange(len(pattern.sigma))
        inverse_std = ones(len(pattern.sigma))
    return _forms(spectra, channels, inverse_std, pattern, q).T


@inner
def filter_for(pattern: Pattern, q: Floats) -> Filter:
    """Work out the gains."""
    sigma, steps, direction = pattern
    rates = in_lanes(q)
    table = np.empty((len(rates) // LANES, len(sigma), 2, LANES))
    is_even = True
    for group in range(len(table)):
        rows = table[group]
        rate = load(rates, group)
        variance = splat(1.0)
        for i in range(len(sigma)):
            # V[f+1] = σ_η² + V σ² / (V + σ²), with one σ_η² for each step
            variance = variance + rate * steps[i]
            precision = 1.0 / (variance + sigma[i] ** 2)
            store(rows, 2 * i + _GAIN, variance * precision)
            store(rows, 2 * i + _PRECISION, precision)
            variance = variance * sigma[i] ** 2 * precision
            is_even &= sigma[i] == 1
    return Filter(sigma, direction, is_even, table)


@kernel
def _forms(
    spectra: Floats, channels: Ints, inverse_std: Floats, pattern: Pattern, q: Floats
) -> Floats:
    bank = filter_for(pattern, q)
    forms = np.empty((len(q), len(spectra)))
    tile = new_tile(spectra.shape[1])
    for first in range(0, len(spectra), LANES):
        fill(tile, spectra, first, channels, inverse_std)
        filter_tile(tile, dot(tile, bank.direction), bank, spectra, first, forms)
    return forms


@inlined
def filter_tile(
    tile: Floats, along: Lanes, bank: Filter, spectra: Floats, first: int, forms: Floats
) -> None:
    """Write the forms of a whitened tile, made of `spectra` from `first` on, into `forms` (nq, n).

    `along` is each spectrum's part along the filter's direction. The `spectra` serve only to
    fetch the next tile meanwhile.
    """
    for group in range(len(bank.table)):
        table = bank.table[group]
        carried = registers()
        misfits = registers()  # Σ (I - E)² / (V + σ²)
        power = previous = splat(0.0)
        for i in range(len(table)):
            look_ahead(spectra, first, i)
            z = load(tile, i) - along * bank.direction[i]
            power += z * z
            if bank.is_even:
                _even_step(z - previous, table, i, carried, misfits)
            else:
                _step(z * bank.sigma[i], table, i, carried, misfits)
            previous = z
        for k in range(LANES):
            if group * LANES + k < len(forms):
                put(forms[group * LANES + k], first, power - load(misfits, k))


@inlined
def _step(flux: Lanes, table: Floats, i: int, levels: Floats, misfits: Floats) -> None:
    """Take in channel `i` for each q: E[f+1] = E + V / (V + σ²) (I - E)."""
    for k in range(LANES):
        residual = flux - load(levels, k)
        store(levels, k, load(levels, k) + residual * table[i, _GAIN, k])
        store(misfits, k, load(misfits, k) + residual * (residual * table[i, _PRECISION, k]))


@inlined
def _even_step(rise: Lanes, table: Floats, i: int, leftovers: Floats, misfits: Floats) -> None:
    """`_step` for σ = 1, given how far the flux has risen since the last channel.

    What the update leaves of I - E is then (I - E) / (V + σ²), which the misfit needs too.
    Carrying that in place of E saves a multiplication.
    """
    for k in range(LANES):
        residual = load(leftovers, k) + rise
        store(leftovers, k, residual * table[i, _PRECISION, k])
        store(misfits, k, load(misfits, k) + residual * load(leftovers, k))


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
