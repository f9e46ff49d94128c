"""The burst spectrum and its noise from visibilities phased to a candidate."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Floats
from ..model.burst import Beam, Burst
from ..statistic.jit import kernel
from .fit.beam import with_beam
from .noise.estimate import FEWEST_UNPOOLED, estimate, off_pulse
from .noise.levels import cautious, level_map, varies

_FEWEST_PAIRS = 0.5  # share of the samples that need both polarisations, to use their difference
_LEAK_SIGMA = 3  # the imaginary part holds some of the burst if it is this far over thermal noise


class _Sums(NamedTuple):
    """Sums (ntime, nchan) over the unflagged polarisations, and their `counts`."""

    real: Floats
    imaginary_power: Floats
    counts: Floats


def phased_burst(
    data: NDArray[np.complexfloating],
    peak: int,
    freqs_mhz: Floats | None,
    row_ms: float,
    dm: float | None = None,
    lags: Floats | None = None,
) -> Burst:
    """The burst in row `peak` of a window of phased visibilities, fitted; see `phased_beam`."""
    return with_beam(*phased_beam(data, peak, freqs_mhz, row_ms, dm, lags))


def phased_beam(
    data: NDArray[np.complexfloating],
    peak: int,
    freqs_mhz: Floats | None,
    row_ms: float,
    dm: float | None = None,
    lags: Floats | None = None,
) -> tuple[Burst, Beam]:
    """The spectrum in row `peak` of a window of phased visibilities, and the samples around it.

    When the window has too few other rows, the parts of it that hold no burst serve as noise too.

    Parameters
    ----------
    data : (ntime, nchan, npol)
        Dedispersed and averaged over baselines, lowest frequency first. 0 and masked values are
        flagged.
    row_ms
        The time from one row to the next.
    dm
        The DM that was removed, if it is known.
    lags : (nchan,), optional
        `Beam.lags`, if it is known how the delays were rounded.
    """
    filled = np.ascontiguousarray(np.ma.filled(data, 0), dtype=np.complex64)
    sums = _Sums(*_over_polarisations(filled))
    level_dof = 0.0
    if levelled := _levelled(filled, sums, peak):
        filled, level_dof = levelled
        sums = _Sums(*_over_polarisations(filled))
    # The image's weight is how many polarisations the burst has. Every row is given its noise.
    weights = sums.counts[peak].copy()
    rows, profile = _real_rows(sums.real, sums.counts, weights)
    clear = off_pulse(profile, peak)
    block = rows[clear]
    short = len(block) < FEWEST_UNPOOLED
    if short:
        block = np.concatenate((block, _burst_free(filled) / np.sqrt(np.maximum(weights, 1))))
    place = None if short else int(clear[:peak].sum())
    burst = estimate(rows[peak], block, freqs_mhz, weights, zero_mean=short, place=place)
    if level_dof:
        burst = replace(burst, noise=replace(burst.noise, level_dof=level_dof))
    std = np.where(burst.noise.std > 0, burst.noise.std, np.nan)
    baseline = rows[peak] - burst.spectrum
    beam = Beam(
        z=(rows - baseline) / std,
        pulse=range(peak, peak + 1),
        clear=clear,
        lags=np.zeros(len(std)) if lags is None else lags,
        row_s=row_ms / 1e3,
        dm=dm,
        direction=burst.noise.std * weights,
        baseline_rows=math.inf if short else len(block),
        baseline=None if short else baseline / std,
        scatter=math.sqrt(1 + 2 * burst.noise.correlation),
        imaged=True,
    )
    return burst, beam


def _levelled(
    data: NDArray[np.complex64], sums: _Sums, peak: int
) -> tuple[NDArray[np.complex64], float] | None:
    """`data` with every row scaled to the noise of row `peak`, and `Noise.level_dof`; or None.

    rfpipe averages lost spectra in as zeros, which gives each row a noise level of its own. The
    imaginary part shows that level, as a phased point source is real.
    """
    power, dof = sums.imaginary_power, sums.counts
    # Phase errors leak a bright burst into the imaginary part, but alike in both polarisations.
    both = dof[peak] == data.shape[2]
    if data.shape[2] > 1 and both.any():
        imaginary = data[peak].imag[both].astype(np.float64)
        thermal = (imaginary[:, 0] - imaginary[:, -1]) ** 2 / 2
        total = power[peak] @ both / data.shape[2]
        if total > thermal.sum() * (1 + _LEAK_SIGMA / math.sqrt(len(thermal))):
            power, dof = power.copy(), dof.copy()
            power[peak] = 0
            power[peak, both] = thermal
            dof[peak] = both
    if not varies(power, dof):
        return None
    variance, level_dof = level_map(power, dof, np.ones(len(data), dtype=bool))
    variance[peak] = cautious(variance[peak])
    scale = np.nan_to_num(np.sqrt(variance[peak] / variance))  # 0 flags what has no level
    return (data * scale[..., None]).astype(np.complex64, order="C"), level_dof


@kernel
def _over_polarisations(data: NDArray[np.complex64]) -> tuple[Floats, Floats, Floats]:
    ntime, nchan, npol = data.shape
    real = np.empty((ntime, nchan))
    power = np.empty((ntime, nchan))
    counts = np.empty((ntime, nchan))
    for row in range(ntime):
        for i in range(nchan):
            total = squares = count = 0.0
            for pol in range(npol):
                value = data[row, i, pol]
                if 0 < abs(value.real) + abs(value.imag) < np.inf:
                    total += value.real
                    squares += np.float64(value.imag) ** 2
                    count += 1
            real[row, i] = total
            power[row, i] = squares
            counts[row, i] = count
    return real, power, counts


def _burst_free(data: NDArray[np.complex64]) -> Floats:
    """Rows with the noise of one polarisation and no signal.

    A phased point source is real and much the same in both polarisations, which leaves their
    difference and the imaginary part of their sum. A bright burst leaks into the latter through
    phase errors, so it is used only if it is no stronger than the difference.
    """
    present = data != 0
    with np.errstate(invalid="ignore"):
        imaginary = data.imag.sum(axis=2) / np.sqrt(present.sum(axis=2))
    both = present[..., 0] & present[..., -1]
    if data.shape[2] < 2 or not both.any():
        return imaginary
    if both.sum() < _FEWEST_PAIRS * present.any(axis=2).sum():
        return imaginary
    difference = (data[..., 0] - data[..., -1]) / np.sqrt(2)
    rows = [np.where(both, part, np.nan) for part in (difference.real, difference.imag)]
    thermal = np.mean(np.abs(difference[both]) ** 2) / 2
    error = np.sqrt(3 / both.sum())  # of a ratio of variances from n and 2n samples
    leaks = np.mean(imaginary[both] ** 2) > thermal * (1 + _LEAK_SIGMA * error)
    return np.concatenate(rows if leaks else [*rows, imaginary])


@kernel
def _real_rows(real: Floats, counts: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each row with the noise of a mean over `weights` polarisations, and its band's average.

    That is in units of constant noise. Both are NaN where there are no samples.
    """
    rows = np.empty(real.shape)
    profile = np.empty(len(real))
    for row in range(len(real)):
        total = count = 0.0
        for i in range(len(weights)):
            product = counts[row, i] * weights[i]
            rows[row, i] = real[row, i] / math.sqrt(product) if product else np.nan
            total += real[row, i]
            count += counts[row, i]
        profile[row] = total / math.sqrt(count)
    return rows, profile
