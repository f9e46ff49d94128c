"""How often noise passes in a whole image, by its pixels and once its position is refined.

Noise that reaches 8σ is far too rare to draw. So each draw is pushed, anywhere in the field, either
towards one pixel of the image or towards a point source with one of `RareNoise`'s spectra. Its
weight undoes both kinds of push, and relies on nothing that is being tested.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats, Ints
from ...model.burst import Burst
from ...model.method import DEFAULT_Q
from ...spectra.visibilities.burst import visibility_burst
from ...spectra.visibilities.samples import samples_of
from .interferometer import Array, Complexes, Imager
from .rare_noise import RareNoise, rate

LEVEL = 8.0  # the threshold at which the draws are aimed
LOST_NAME = "visibilities with lost spectra"

_WINDOWS = 4  # spectral windows, each of which loses its spectra by itself
_PIXEL_PUSHES = np.array([8.0, 9.0, 10.0])  # in σ; the coarser the image, the more is needed
_PIXEL_SHARE = 0.15  # of the draws
_NEGLIGIBLE_SIGMA = 2  # a pixel this far below the brightest adds nothing to a weight
# Spectra whose ln weights lie outside this range either cannot pass 8σ or count for nothing, and
# those with a lower S/N cannot trigger. They are counted as draws, but not imaged.
USEFUL_LOG_WEIGHTS = (-50.0, -30.0)
FAINTEST_SNR = 3.0
# A push raises the likelihood only near its position, so the integral over the field is taken on
# this grid around it, in units of the beam's σ.
_OFFSETS = np.linspace(-0.6, 0.6, 9)


class Rates(NamedTuple):
    """Each useful draw's two S/N values and its ln weight, for the chance in one image."""

    snr1: Floats
    kalman_snr: Floats
    log_weights: Floats

    def ratio(self, trigger: float) -> tuple[float, float]:
        """How often ``kalman_snr`` passes `LEVEL` behind a `trigger`, over how often ``snr1`` does.

        Also returns the standard error of that ratio.
        """
        passed = (self.snr1 > trigger) & (self.kalman_snr > LEVEL)
        host = self.snr1 > LEVEL
        host_rate, _ = rate(host, self.log_weights)
        ratio = rate(passed, self.log_weights)[0] / host_rate
        residuals = (passed - ratio * host) * np.exp(self.log_weights)
        return ratio, float(residuals.std() / math.sqrt(len(host)) / host_rate)


class RareImages:
    """Draws for one `imager`, from data in which a share of the spectra are `kept`."""

    def __init__(self, imager: Imager, kept: float = 1.0) -> None:
        self._imager = imager
        self._array = array = imager.array
        self._kept = np.full(_WINDOWS, kept)
        self._rare = RareNoise(np.ones(len(array.freqs_mhz)), np.array(DEFAULT_Q))
        l_offsets, m_offsets = (
            _OFFSETS / (2 * math.pi * math.sqrt(np.mean(np.square(axis))))
            for axis in (array.u, array.v)
        )
        # The phase is a part for l plus a part for m, so each channel's grid is a matrix product.
        self._along_l = np.stack([array.fringes(-offset, 0.0).T for offset in l_offsets], axis=1)
        self._along_m = np.stack([array.fringes(0.0, -offset).T for offset in m_offsets], axis=2)
        self._share_of_field = np.diff(l_offsets)[0] * np.diff(m_offsets)[0] * imager.cell**2

    def rates(self, rng: np.random.Generator, count: int) -> Rates:
        """Make `count` draws, and image and score the useful ones."""
        pushed = self._rare.draw(rng, count)
        low, high = USEFUL_LOG_WEIGHTS
        useful = (low < pushed.log_weights) & (pushed.log_weights < high)
        useful &= pushed.snrs > FAINTEST_SNR
        results = []
        for spectrum, is_useful in zip(pushed.spectra, useful, strict=True):
            if rng.random() < _PIXEL_SHARE:
                results.append(self._draw(rng, None))
            elif is_useful:
                results.append(self._draw(rng, spectrum))
        snr1, kalman_snr, log_weights = np.array(results).T
        return Rates(snr1, kalman_snr, log_weights + math.log(len(results) / count))

    def _draw(
        self, rng: np.random.Generator, spectrum: Floats | None
    ) -> tuple[float, float, float]:
        """One element of each of `Rates`. Without a `spectrum` in σ, a pixel is pushed."""
        imager = self._imager
        live = _live(self._array, rng, self._kept)
        row = self._array.noise(rng)[..., 0] * live
        towards_pixel = _PixelPush(imager, live)
        place = rng.uniform(-0.5, 0.5, 2) / imager.cell
        if spectrum is None:
            place = np.rint(place / imager.pixel) * imager.pixel
            row = towards_pixel.pushed(row, place, rng.choice(_PIXEL_PUSHES))
        else:
            unit = self._array.fringes(*place) * live / np.sqrt(live.sum(axis=0), dtype=np.float32)
            row += unit * (spectrum - (row * unit.conj()).real.sum(axis=0)).astype(np.float32)
        image = imager.image(row[..., None])
        trigger = imager.trigger(image)
        score = imager.score(row[..., None], trigger)
        if spectrum is None:
            place = np.array([score.l, score.m])
        log_ratios = [towards_pixel.log_ratio(row, image), self._source_log_ratio(row, live, place)]
        mixture = np.logaddexp(*log_ratios + np.log([_PIXEL_SHARE, 1 - _PIXEL_SHARE]))
        return trigger.snr, score.snr or 0.0, -mixture

    def _source_log_ratio(self, row: Complexes, live: Bools, place: Floats) -> float:
        """ln of the density of pushes towards a source, over that of plain noise."""
        centred = (row * self._array.fringes(*-place)).T[:, None, :]
        sums = ((centred * self._along_l) @ self._along_m).real
        spectra = sums.reshape(len(sums), -1).T / np.sqrt(live.sum(axis=0))
        total = np.logaddexp.reduce(-self._rare.log_weights(spectra))
        return float(total + math.log(self._share_of_field))


class _PixelPush:
    """Noise in which one pixel is bright and the rest of the image is quiet.

    ``snr1`` divides by the image's own deviation, so in a coarse image noise reaches 8 mostly by
    doing both. A push of t multiplies the density of noise by exp(t·x - t²·V/2), where x is the
    pixel in σ, and V is the grid's power over its expected power. Each cell stays Gaussian.
    """

    def __init__(self, imager: Imager, live: Bools) -> None:
        self._imager = imager
        self._live = live
        self._counts = np.bincount(imager.places[live[imager.held]], minlength=imager.npix**2)
        self._total = self._counts.sum()

    def pushed(self, row: Complexes, place: Floats, push: float) -> Complexes:
        """A `row` (nbaseline, nchan) of plain noise, pushed towards the pixel at `place`."""
        imager = self._imager
        counts = self._counts[imager.places]
        variances = self._variances(counts, push)
        cell_means = imager.gridded(row)[imager.places] / np.maximum(counts, 1)
        source = imager.pattern(*place)[imager.held] * push / math.sqrt(self._total)
        result = row.copy()
        result[imager.held] += (np.sqrt(variances) - 1) * cell_means + variances * source
        return result * self._live

    def log_ratio(self, row: Complexes, image: Floats) -> float:
        """ln of the density of pushes towards any pixel, over that of plain noise."""
        sigmas = image / math.sqrt(self._total)
        brightest = sigmas[sigmas > sigmas.max() - _NEGLIGIBLE_SIGMA]
        power = (np.abs(self._imager.gridded(row)) ** 2).sum() / (2 * self._total)
        counts = self._counts[self._counts > 0]
        each = []
        for push in _PIXEL_PUSHES:
            variances = self._variances(counts, push)
            log_norm = np.log(variances).sum() + push**2 / 2 * (counts @ variances) / self._total
            each.append(push * brightest - push**2 * power / 2 - log_norm)
        return float(np.logaddexp.reduce(each, axis=None) - math.log(len(each) * sigmas.size))

    def _variances(self, counts: Ints, push: float) -> Floats:
        """The share of its variance that is left to a cell of so many samples."""
        return 1 / (1 + push**2 * counts / (2 * self._total))


def _live(array: Array, rng: np.random.Generator, kept: Floats) -> Bools:
    """Which samples arrive, if each spectral window has only a share of its baselines `kept`."""
    nbaseline, nchan = array.u.shape
    ranks = rng.permuted(np.tile(np.arange(nbaseline), (_WINDOWS, 1)), axis=1).T
    return (ranks < kept * nbaseline)[:, np.arange(nchan) * _WINDOWS // nchan]


def lost_spectra(rng: np.random.Generator, count: int) -> Iterator[Burst]:
    """Noise at a fixed position, in which each window keeps from 5% to all of its baselines."""
    array = Array.like_the_vla(nchan=64)
    no_room = np.full(2, 1e-12)  # a pixel so small that the position cannot move
    for _ in range(count):
        live = _live(array, rng, 20 ** -rng.random(_WINDOWS))
        samples = samples_of(array.noise(rng) * live[..., None], array.u, array.v)
        yield visibility_burst(samples, (0.0, 0.0), no_room, array.freqs_mhz)
