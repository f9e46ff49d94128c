"""Finding where, within about a pixel, a burst is brightest on all the baselines.

The channels are summed into a few sub-bands. A grid of positions finds the right peak, and
Newton's method climbs it, with each sub-band weighted by the burst's strength there.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Ints, Singles
from ...statistic.combine import ALLOWANCE
from ...statistic.jit import kernel
from .samples import Samples, phased, turned

_SUBBANDS = 16  # narrow enough to keep their phase across a pixel, and to isolate a narrow burst
_GAP_CHANNELS = 8  # a wider gap in frequency starts a new sub-band
_REACH_PIXELS = 1.0  # noise can make the pixel next to the nearest one the brightest
_GRID_STEP = 0.8  # of the beam's σ: the nearest grid point then has at least 85% of the S/N
_MOST_STEPS = 24  # to each side, which bounds the time taken for a far too coarse image
# The wide search is for bright bursts, which a coarse grid will do for.
_WIDE_STEP = 1.3
_WIDE_STEPS = 48
_WIDEST_STEP_PIXELS = 2  # along a direction that the array does not resolve
_CLIMBS = 6
_SETTLED = 0.03**2  # the square of a move, in σ of the beam, after which the next is negligible
_TINY = 1e-30  # keeps an empty sub-band from dividing by zero


class Offset(NamedTuple):
    """A place relative to the pixel, in radians.

    Attributes
    ----------
    offset : (2,)
        In l and m.
    error
        The standard deviation along the direction in which it is least certain.
    curvature : (2, 2)
        Of the whole band's beam at its peak: 4π² times the mean of (u, v)ᵀ(u, v).
    """

    offset: Floats
    error: float
    curvature: Floats


class _Bands(NamedTuple):
    """Visibilities summed into sub-bands, as `samples` (nband, nbaseline).

    Attributes
    ----------
    std
        The noise of each sub-band's sum. Until the position is known the signal has to be counted
        as noise too, so no sub-band's S/N exceeds √(2 nbaseline).
    flat_shape
        The unit vector of S/N values that a flat spectrum gives.
    curvatures, curvature
        `Offset.curvature` for each sub-band, and for them all.
    """

    samples: Samples
    std: Floats
    flat_shape: Floats
    curvatures: Floats
    curvature: Floats

    @classmethod
    def of(cls, samples: Samples, places: Floats) -> _Bands:
        summed = Samples(*_in_subbands(*samples, _subband_edges(places)))
        counts = summed.counts.sum(axis=1, dtype=np.float64)
        curvatures = _curvatures(summed.counts, summed.u, summed.v)
        return cls(
            samples=summed,
            std=np.sqrt(_powers(summed) / 2) + _TINY,
            flat_shape=np.sqrt(counts / (counts.sum() + _TINY)),
            curvatures=curvatures,
            curvature=np.average(curvatures, axis=0, weights=counts + _TINY),
        )

    @property
    def beam(self) -> Floats:
        """The σ of the whole band's beam, in l and in m."""
        return 1 / np.sqrt(np.diag(self.curvature) + _TINY)

    def best_on_grid(self, step: Floats, reach: Floats) -> Floats:
        """The best offset on a grid of so many steps to each side, in l and in m."""
        l_grid, m_grid = (size * np.arange(-n, n + 1) for size, n in zip(step, reach, strict=True))
        real, imag, _, u, v = self.samples
        z = _on_grid(real, imag, u, v, l_grid, m_grid) / self.std
        i, j = np.unravel_index(_evidence(z, self.flat_shape).merit.argmax(), z.shape[:2])
        return np.array([l_grid[i], m_grid[j]])


def refine(samples: Samples, places: Floats, pixel: Floats) -> Offset:
    """The best position for `samples` (nbaseline, nchan) that are phased to a pixel.

    `places` are the channels' frequencies in channel widths, and `pixel` its size in l and in m.
    """
    bands = _Bands.of(samples, places)
    step = np.maximum(_GRID_STEP * bands.beam, _REACH_PIXELS * pixel / _MOST_STEPS)
    offset = bands.best_on_grid(step, np.rint(_REACH_PIXELS * pixel / step))
    longest_move = np.minimum(step, pixel)
    # This holds the position to the pixel along any direction that the array does not resolve.
    prior = np.diag(1 / pixel**2)
    for _ in range(_CLIMBS):
        sums, slopes, std = _at_position(*phased(bands.samples, *offset))
        z = sums / std
        weights = _weights(z, bands.flat_shape)
        steepness = np.einsum("g,gij->ij", np.maximum(weights * z, 0), bands.curvatures)
        move = np.linalg.solve(steepness + prior, weights / std @ slopes)
        offset += np.clip(move, -longest_move, longest_move)
        if move @ steepness @ move < _SETTLED * (weights @ z):
            break
    error = _error(phased(bands.samples, *offset), weights / std, bands.curvatures, prior)
    return Offset(offset, error, bands.curvature)


def brightest_nearby(samples: Samples, places: Floats, pixel: Floats) -> Floats:
    """Roughly the best offset within many beams, for a pixel that may be only a sidelobe."""
    bands = _Bands.of(samples, places)
    step = np.minimum(_WIDE_STEP * bands.beam, _WIDEST_STEP_PIXELS * pixel)
    return bands.best_on_grid(step, np.full(2, _WIDE_STEPS))


def _subband_edges(places: Floats) -> Ints:
    """Each sub-band's first channel, and then the number of channels."""
    even = np.linspace(0, len(places), _SUBBANDS + 1).astype(np.int64)
    spacings = np.diff(places)
    widest = np.argsort(-spacings, kind="stable")[:_SUBBANDS]
    return np.union1d(even, widest[spacings[widest] > _GAP_CHANNELS] + 1)


def _powers(bands: Samples) -> Floats:
    """Each sub-band's squared amplitudes, summed over the baselines."""
    return (bands.real.astype(np.float64) ** 2 + bands.imag.astype(np.float64) ** 2).sum(axis=1)


class _Evidence(NamedTuple):
    """How good a position is, going by the sub-bands' S/N values there.

    Attributes
    ----------
    merit
        About the -ln p that the full score will find.
    snr
        The band-averaged S/N.
    real_share
        How much of the sub-bands' departure from a flat spectrum is signal, from 0 to 1.
    """

    merit: Floats
    snr: Floats
    real_share: Floats


def _evidence(z: Floats, flat_shape: Floats) -> _Evidence:
    """Weigh sub-band S/N values `z` (..., nband)."""
    snr = z @ flat_shape
    dof = max(int(np.count_nonzero(flat_shape)) - 1, 1)
    excess = np.maximum(((z**2).sum(axis=-1) - snr**2) / dof, 1)
    structure = dof / 2 * (excess - 1 - np.log(excess)) - ALLOWANCE  # Chernoff's bound on χ²
    structured = (structure > 0) & (snr > 0)  # a negative sidelobe has structure too
    merit = snr * np.abs(snr) / 2 + np.where(structured, structure, 0)
    return _Evidence(merit, snr, np.where(structured, 1 - 1 / excess, 0))


def _weights(z: Floats, flat_shape: Floats) -> Floats:
    """The burst's likely S/N in each sub-band, which is also the slope of its merit."""
    evidence = _evidence(z, flat_shape)
    flat = np.abs(evidence.snr) * flat_shape
    return np.maximum(flat + evidence.real_share * (z - flat), 0)


def _error(bands: Samples, weights: Floats, curvatures: Floats, prior: Floats) -> float:
    """The slope's scatter, over the peak's curvature. `bands` are phased to the peak."""
    steepness = np.einsum("g,gij->ij", np.maximum(weights * bands.real.sum(axis=1), 0), curvatures)
    variances = (bands.imag.astype(np.float64) ** 2).sum(axis=1)
    scatter = np.einsum("g,gij->ij", weights**2 * variances, curvatures)
    inverse = np.linalg.inv(steepness + prior)
    return math.sqrt(np.linalg.eigvalsh(inverse @ (scatter + prior) @ inverse)[-1])


@kernel
def _in_subbands(
    real: Singles, imag: Singles, counts: Singles, u: Singles, v: Singles, edges: Ints
) -> tuple[Singles, Singles, Singles, Singles, Singles]:
    """`Samples` as (nband, nbaseline), with the mean u and v of what each sum holds."""
    bands = np.empty((5, len(edges) - 1, len(real)), np.float32)
    band_real, band_imag, band_counts, band_u, band_v = bands
    for b in range(len(real)):
        for g in range(len(edges) - 1):
            total_real = total_imag = count = total_u = total_v = np.float32(0)
            for c in range(np.uintp(edges[g]), np.uintp(edges[g + 1])):
                total_real += real[b, c]
                total_imag += imag[b, c]
                count += counts[b, c]
                total_u += counts[b, c] * u[b, c]
                total_v += counts[b, c] * v[b, c]
            band_real[g, b] = total_real
            band_imag[g, b] = total_imag
            band_counts[g, b] = count
            band_u[g, b] = total_u / np.fmax(count, 1)
            band_v[g, b] = total_v / np.fmax(count, 1)
    return bands[0], bands[1], bands[2], bands[3], bands[4]


@kernel
def _curvatures(counts: Singles, u: Singles, v: Singles) -> Floats:
    """`Offset.curvature` for each sub-band."""
    curvatures = np.empty((len(u), 2, 2))
    for g in range(len(u)):
        count = _TINY
        uu = uv = vv = 0.0
        for b in range(u.shape[1]):
            count += counts[g, b]
            uu += counts[g, b] * u[g, b] * u[g, b]
            uv += counts[g, b] * u[g, b] * v[g, b]
            vv += counts[g, b] * v[g, b] * v[g, b]
        scale = 4 * math.pi**2 / count
        curvatures[g, 0, 0] = scale * uu
        curvatures[g, 0, 1] = curvatures[g, 1, 0] = scale * uv
        curvatures[g, 1, 1] = scale * vv
    return curvatures


@kernel
def _on_grid(
    real: Singles, imag: Singles, u: Singles, v: Singles, l_grid: Floats, m_grid: Floats
) -> Floats:
    """Each sub-band's real sum at every position, as (nl, nm, nband).

    The phase is a part for l plus a part for m, so each needs its sines only once.
    """
    ones = np.ones(real.shape, np.float32)
    zeros = np.zeros(real.shape, np.float32)
    phasors = [turned(ones, zeros, u, v, 0.0, m_rad) for m_rad in m_grid]
    sums = np.empty((len(l_grid), len(m_grid), len(real)))
    for i in range(len(l_grid)):
        turned_real, turned_imag = turned(real, imag, u, v, l_grid[i], 0.0)
        for j in range(len(m_grid)):
            phasor_real, phasor_imag = phasors[j]
            for g in range(len(real)):
                total = np.float32(0)
                for b in range(real.shape[1]):
                    total += turned_real[g, b] * phasor_real[g, b]
                    total -= turned_imag[g, b] * phasor_imag[g, b]
                sums[i, j, g] = total
    return sums


@kernel
def _at_position(
    real: Singles, imag: Singles, counts: Singles, u: Singles, v: Singles
) -> tuple[Floats, Floats, Floats]:
    """Each sub-band's real sum, its derivatives in l and m, and its noise.

    The noise is that of the imaginary part, which the burst leaves as its peak is neared.
    """
    sums = np.empty(len(real))
    slopes = np.empty((len(real), 2))
    std = np.empty(len(real))
    for g in range(len(real)):
        total = along_l = along_m = power = 0.0
        for b in range(real.shape[1]):
            total += real[g, b]
            along_l += np.float64(imag[g, b]) * u[g, b]
            along_m += np.float64(imag[g, b]) * v[g, b]
            power += np.float64(imag[g, b]) ** 2
        sums[g] = total
        slopes[g, 0] = 2 * math.pi * along_l
        slopes[g, 1] = 2 * math.pi * along_m
        std[g] = math.sqrt(power) + _TINY
    return sums, slopes, std
