"""A simulated array like the VLA, with sources, interference and an imager like rfpipe's."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft2

from ...model.arrays import Bools, Floats, Ints, Singles
from ...model.score import Score
from ...scoring.visibilities import score_visibilities

Complexes = NDArray[np.complexfloating]

_ARM_DEGREES = (5.0, 125.0, 245.0)
_SPACING_POWER = 1.716  # the VLA's nth station along an arm lies at n to this power
_SHORT_BASELINES = 20


@dataclass(frozen=True)
class Array:
    """Baselines `u` and `v` (nbaseline, nchan) in wavelengths, with the lowest frequency first.

    `pairs` (2, nbaseline) holds each baseline's antennas.
    """

    u: Singles
    v: Singles
    freqs_mhz: Floats
    pairs: Ints

    @classmethod
    def like_the_vla(cls, nchan: int, longest: float = 1e4, per_arm: int = 9) -> Array:
        """Three arms, from 2.5 to 3.5 GHz. No u or v is over `longest` wavelengths."""
        radii = np.arange(1, per_arm + 1) ** _SPACING_POWER
        stations = np.outer(np.exp(1j * np.radians(_ARM_DEGREES)), radii).ravel()
        pairs = np.array(np.triu_indices(len(stations), 1))
        freqs_mhz = np.linspace(2500, 3500, nchan)
        uv = np.outer(stations[pairs[0]] - stations[pairs[1]], freqs_mhz)
        uv *= longest / max(np.abs(uv.real).max(), np.abs(uv.imag).max())
        return cls(uv.real.astype(np.float32), uv.imag.astype(np.float32), freqs_mhz, pairs)

    def noise(self, rng: np.random.Generator, npol: int = 1) -> Complexes:
        """Visibilities (nbaseline, nchan, npol) whose real and imaginary parts have unit noise."""
        parts = rng.standard_normal((*self.u.shape, npol, 2), dtype=np.float32)
        return parts.view(np.complex64)[..., 0]

    def fringes(self, l_rad: float, m_rad: float) -> Complexes:
        """The visibilities (nbaseline, nchan) of a point source of unit flux."""
        return _phasors(self.u * l_rad + self.v * m_rad)

    def source(self, l_rad: float, m_rad: float, shape: Floats, snr: float, npol: int) -> Complexes:
        """A point source whose band-averaged S/N is `snr`. Its spectrum's `shape` has mean 1."""
        flux = (shape * snr / math.sqrt(self.u.size * npol)).astype(np.float32)
        return (self.fringes(l_rad, m_rad) * flux)[..., None]

    def on_short_baselines(self, rng: np.random.Generator) -> Complexes:
        """Interference (nbaseline,) of unit amplitude that only close antennas share."""
        lengths = np.hypot(self.u[:, 0], self.v[:, 0])
        return self.with_antenna_phases(rng) * (lengths <= np.sort(lengths)[_SHORT_BASELINES - 1])

    def with_antenna_phases(self, rng: np.random.Generator) -> Complexes:
        """Interference (nbaseline,) of unit amplitude that each antenna gets with its own phase."""
        turns = rng.random(self.pairs.max() + 1)
        return _phasors(turns[self.pairs[0]] - turns[self.pairs[1]])


class Pixel(NamedTuple):
    """An image's brightest pixel, and its height over the image's deviation."""

    l_rad: float
    m_rad: float
    snr: float


@dataclass(frozen=True)
class Imager:
    """Images of `npix` by `npix` pixels, from a grid whose `cell` is so many wavelengths.

    Samples beyond the grid are left out. If it `wraps`, as rfpipe's does with one CPU thread,
    those beyond its negative edges come back in at the other side.
    """

    array: Array
    npix: int
    cell: float
    wraps: bool = False

    @property
    def pixel(self) -> float:
        """In radians."""
        return 1 / (self.npix * self.cell)

    @cached_property
    def held(self) -> Bools:
        """Which samples (nbaseline, nchan) are in the image."""
        cells = self._cells if self.wraps else np.abs(self._cells)
        return np.all(cells < self.npix // 2, axis=0)

    @cached_property
    def _cells(self) -> Ints:
        return np.rint(np.array([self.array.u, self.array.v]) / self.cell).astype(np.int64)

    @cached_property
    def places(self) -> Ints:
        """The cell of the flattened grid in which each of the `held` samples lies."""
        row, column = self._cells[:, self.held] % self.npix
        return row * self.npix + column

    def gridded(self, samples: Complexes) -> Complexes:
        """The sum of `samples` (nbaseline, nchan) in each cell of the flattened grid."""
        values = samples[self.held]
        real, imag = (
            np.bincount(self.places, part, self.npix**2) for part in (values.real, values.imag)
        )
        return real + 1j * imag

    def image(self, visibilities: Complexes) -> Floats:
        """The sum of the phased samples at each pixel. The phase centre is at [0, 0]."""
        grid = self.gridded(visibilities.sum(axis=2))
        return fft2(grid.reshape(self.npix, self.npix).astype(np.complex64)).real

    def pattern(self, l_rad: float, m_rad: float) -> Complexes:
        """The visibilities (nbaseline, nchan) to which the pixel at (l, m) is most sensitive."""
        return _phasors(self.cell * (self._cells[0] * l_rad + self._cells[1] * m_rad)) * self.held

    def trigger(self, image: Floats) -> Pixel:
        """The brightest pixel of one of its images."""
        place = np.unravel_index(image.argmax(), image.shape)
        l_rad, m_rad = np.fft.fftfreq(self.npix, self.cell)[list(place)]
        return Pixel(float(l_rad), float(m_rad), float(image.max() / image.std()))

    def score(self, visibilities: Complexes, trigger: Pixel) -> Score:
        """Score a `trigger` that was found in `visibilities`."""
        array = self.array
        return score_visibilities(
            visibilities, array.u, array.v, *trigger, pixel=self.pixel, freqs=array.freqs_mhz
        )


def _phasors(turns: Floats) -> Complexes:
    angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angles) + 1j * np.sin(angles)
