"""Simulated burst spectra, for the demo and the studies."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from ...model.arrays import Floats
from ...spectra.dedisperse import Recording

# The paper's ASKAP set-up, with channels of 1 MHz.
NCHAN = 336
_LOWEST_MHZ = 1130.0
_SAMPLE_S = 0.00126646875

SCINTLE_FWHM = 0.06  # of the band


def gaussian_shapes(
    rng: np.random.Generator, count: int, nchan: int, fwhm: float | Floats
) -> Floats:
    """Gaussians (count, nchan), centred anywhere in the band, each with mean 1.

    `fwhm` is a share of the band: one for all, or one for each.
    """
    offsets = (np.arange(nchan) + 0.5) / nchan - rng.random((count, 1))
    shapes = np.exp(-4 * math.log(2) * (offsets / np.reshape(fwhm, (-1, 1))) ** 2)
    return shapes / shapes.mean(axis=1, keepdims=True)


def scintillated_shapes(
    rng: np.random.Generator, count: int, nchan: int, fwhm: float = SCINTLE_FWHM
) -> Floats:
    """Fully modulated speckle (count, nchan), each spectrum with mean 1.

    It is the power of complex noise, smoothed by a Gaussian whose `fwhm` is a share of the band.
    """
    field = rng.standard_normal((count, nchan)) + 1j * rng.standard_normal((count, nchan))
    lags = np.fft.fftfreq(nchan) * nchan
    taper = np.exp(-((np.pi * fwhm * lags) ** 2) / (4 * math.log(2)))
    shapes = np.abs(np.fft.ifft(field * taper)) ** 2
    return shapes / shapes.mean(axis=1, keepdims=True)


def noise_recording(seed: int, nsamples: int) -> Recording:
    """Gaussian noise in memory, in the paper's ASKAP set-up of 336 channels at 1.27 ms."""
    data = np.random.default_rng(seed).standard_normal((nsamples, NCHAN), dtype=np.float32)
    return Recording(
        name="noise",
        freqs_mhz=_LOWEST_MHZ + np.arange(NCHAN),
        sample_s=_SAMPLE_S,
        nsamples=nsamples,
        read=lambda start, count: data[start:][:count],
    )


def with_noise(
    rng: np.random.Generator, shapes: Floats, snrs: float | Floats
) -> tuple[Floats, Floats]:
    """Add unit noise to bursts.

    Parameters
    ----------
    shapes : (count, nchan)
        Each with mean 1.
    snrs
        The expected boxcar S/N: one for all, or one for each.

    Returns
    -------
    spectra : (count, nchan)
    snr1 : (count,)
        The boxcar S/N that each has with its noise.
    """
    root = math.sqrt(shapes.shape[1])
    spectra = shapes * np.reshape(snrs, (-1, 1)) / root + rng.standard_normal(shapes.shape)
    return spectra, spectra.sum(axis=1) / root


def gaussian_pulse(nrows: int, peaks: Floats, sigma: float) -> Floats:
    """The share (nrows, nchan) of a pulse in each row, where row r lasts from r to r + 1."""
    return np.diff(ndtr((np.arange(nrows + 1)[:, None] - peaks) / sigma), axis=0)
