"""The burst spectrum and its noise from visibilities phased to a candidate."""

from __future__ import annotations

import math
from dataclasses import replace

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
    filled, level_dof = _levelled(filled, peak)
    rows, weights, profile = _real_rows(filled, peak)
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


def _levelled(data: NDArray[np.complex64], peak: int) -> tuple[NDArray[np.complex64], float]:
    """`data` with every row scaled to the noise of row `peak`, and `Noise.level_dof`.

    rfpipe averages lost spectra in as zeros, which gives each row a noise level of its own. The
    imaginary part shows that level, as a phased point source is real.
    """
    power, dof = _imaginary_power(data)
    # Phase errors leak a bright burst into the imaginary part, but alike in both polarisations.
    both = dof[peak] == data.shape[2]
    if data.shape[2] > 1 and both.any():
        imaginary = data[peak].imag[both].astype(np.float64)
        thermal = (imaginary[:, 0] - imaginary[:, -1]) ** 2 / 2
        total = power[peak] @ both / data.shape[2]
        if total > thermal.sum() * (1 + _LEAK_SIGMA / math.sqrt(len(thermal))):
            power[peak] = 0
            power[peak, both] = thermal
            dof[peak] = both
    if not varies(power, dof):
        return data, 0.0
    variance, level_dof = level_map(power, dof, np.ones(len(data), dtype=bool))
    variance[peak] = cautious(variance[peak])
    scale = np.nan_to_num(np.sqrt(variance[peak] / variance))  # 0 flags what has no level
    return (data * scale[..., None]).astype(np.complex64), level_dof


@kernel
def _imaginary_power(data: NDArray[np.complex64]) -> tuple[Floats, Floats]:
    """The sum of the imaginary parts' squares over unflagged polarisations, and their number."""
    ntime, nchan, npol = data.shape
    power = np.empty((ntime, nchan))
    count = np.empty((ntime, nchan))
    for row in range(ntime):
        for i in range(nchan):
            squares = present = 0.0
            for pol in range(npol):
                value = data[row, i, pol]
                if 0 < abs(value.real) + abs(value.imag) < np.inf:
                    squares += np.float64(value.imag) ** 2
                    present += 1
            power[row, i] = squares
            count[row, i] = present
    return power, count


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
def _real_rows(data: NDArray[np.complex64], peak: int) -> tuple[Floats, Floats, Floats]:
    """Means over unflagged polarisations, each row scaled to the noise that the burst's row has.

    Also returns how many polarisations the burst has in each channel, which is the image's weight,
    and each row's band-averaged value in units of constant noise.
    """
    ntime, nchan, npol = data.shape
    rows = np.empty((ntime, nchan))
    weights = np.zeros(nchan)
    profile = np.empty(ntime)
    for i in range(nchan):
        for pol in range(npol):
            weights[i] += data[peak, i, pol] != 0 and abs(data[peak, i, pol].real) < np.inf
    scales = np.empty(npol * npol + 1)  # for each product of two counts
    for product in range(len(scales)):
        scales[product] = 1 / math.sqrt(product) if product else np.nan
    for row in range(ntime):
        band = 0.0
        band_count = 0.0
        for i in range(nchan):
            total = 0.0
            count = 0.0
            for pol in range(npol):
                value = data[row, i, pol]
                if value != 0 and abs(value.real) < np.inf:
                    total += value.real
                    count += 1
            rows[row, i] = total * scales[np.uintp(count * weights[i])]
            band += total
            band_count += count
        profile[row] = band / np.sqrt(band_count) if band_count else np.nan
    return rows, weights, profile
