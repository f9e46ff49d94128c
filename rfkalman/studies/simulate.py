"""Simulated burst spectra, for the demo and the studies."""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Floats
from ..spectra.dedisperse import Recording

SCINTLE_FWHM = 0.06  # of the band


def gaussian_shapes(
    rng: np.random.Generator, count: int, nchan: int, fwhm: float | Floats
) -> Floats:
    """Gaussians whose FWHM is a share of the band, centred anywhere in it, each with mean 1."""
    offsets = (np.arange(nchan) + 0.5) / nchan - rng.random((count, 1))
    shapes = np.exp(-4 * math.log(2) * (offsets / np.reshape(fwhm, (-1, 1))) ** 2)
    return shapes / shapes.mean(axis=1, keepdims=True)


def scintillated_shapes(
    rng: np.random.Generator, count: int, nchan: int, fwhm: float = SCINTLE_FWHM
) -> Floats:
    """Fully modulated speckle with mean 1: the power of complex noise smoothed by a Gaussian of `fwhm`."""
    field = rng.standard_normal((count, nchan)) + 1j * rng.standard_normal((count, nchan))
    lags = np.fft.fftfreq(nchan) * nchan
    shapes = (
        np.abs(np.fft.ifft(field * np.exp(-((np.pi * fwhm * lags) ** 2) / (4 * math.log(2))))) ** 2
    )
    return shapes / shapes.mean(axis=1, keepdims=True)


def noise_recording(seed: int, nsamples: int) -> Recording:
    """Gaussian noise in memory, in the paper's ASKAP set-up of 336 channels at 1.27 ms."""
    data = np.random.default_rng(seed).standard_normal((nsamples, 336), dtype=np.float32)
    return Recording(
        "noise",
        1130.0 + np.arange(336),
        0.00126646875,
        nsamples,
        lambda start, count: data[start:][:count],
    )


def with_noise(
    rng: np.random.Generator, shapes: Floats, snrs: float | Floats
) -> tuple[Floats, Floats]:
    """Unit noise added to bursts of expected boxcar S/N `snrs`, and the boxcar S/N that each then has."""
    root = math.sqrt(shapes.shape[1])
    spectra = shapes * np.reshape(snrs, (-1, 1)) / root + rng.standard_normal(shapes.shape)
    return spectra, spectra.sum(axis=1) / root
