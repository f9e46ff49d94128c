"""Families of simulated interference that are held out, to measure the tests and never to tune.

No constant may be tuned on these families, and none of them may be altered because it passes or
fails: they show how the tests do on interference that they were not made for. If one must guide a
change, move it to `rfi` and write another here, without looking at the tests.

Each function adds one event to a `Stretch`. As in `rfi`, sizes are in channels and samples, so
that a family can be put into any band.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...model.arrays import Floats
from .injection import Stretch


def aircraft_dme(stretch: Stretch) -> None:
    """2 to 5 channels among 100, each with pulse pairs at random times, at 20 to 200σ."""
    band = stretch.some_channels(100, 100)
    for _ in range(stretch.between(2, 5)):
        # A pair lasts microseconds, so it falls in one sample. Aircraft send 25 to 150 a second.
        pairs = stretch.rng.poisson(stretch.rng.uniform(0.03, 0.2), stretch.nsamples)
        in_beam = _swell(stretch, stretch.between(30, 200))
        offsets = np.arange(stretch.nchan) - stretch.between(band.start, band.stop - 1)
        leakage = 1 / (1 + offsets**2)  # into the channels beside it
        stretch.data += stretch.rng.uniform(20, 200) * np.outer(pairs * in_beam, leakage)


def lte_traffic(stretch: Stretch) -> None:
    """10 to 40 channels, parts of which are allotted anew in 40 to 200 samples, at 3 to 10σ."""
    band = stretch.some_channels(10, 40)
    length = stretch.between(40, 200)
    start = stretch.some_time(length)
    load = stretch.rng.uniform(0.2, 0.6)
    power = stretch.rng.uniform(3, 10)
    for subframe in stretch.data[start : start + length]:
        if stretch.rng.random() < load:
            low, high = np.sort(stretch.rng.integers(band.start, band.stop, 2))
            subframe[low : high + 1] += power * stretch.rng.exponential()  # Rayleigh fading


def radio_altimeter(stretch: Stretch) -> None:
    """A tone swept up and down 15 to 150 channels every 6 to 40 samples, with S/N 30 to 150."""
    channels = np.arange(stretch.nchan)[stretch.some_channels(15, 150)]
    period = stretch.rng.uniform(6, 40)
    in_beam = _swell(stretch, period * stretch.rng.uniform(1, 4))
    lags = np.linspace(0, period / 2, len(channels))
    shape = stretch.blank()
    for turn in np.arange(period, stretch.nsamples - period, period):
        for samples in ((turn - lags).astype(int), (turn + lags).astype(int)):
            shape[samples, channels] += in_beam[samples]
    stretch.add(shape, stretch.rng.uniform(30, 150))


def satellite_glint(stretch: Stretch) -> None:
    """A sinc² spectrum, 4 to 40 channels between nulls, for 5 to 80 samples, with S/N 20 to 150."""
    lobe = stretch.some_channels(4, 40)
    offsets = (np.arange(stretch.nchan) + 0.5 - lobe.start) / (lobe.stop - lobe.start) - 0.5
    shape = np.outer(_swell(stretch, stretch.between(5, 80)), np.sinc(2 * offsets) ** 2)
    stretch.add(shape, stretch.rng.uniform(20, 150))


def saturation(stretch: Stretch) -> None:
    """3 to 10 channels at 20 to 60σ for 2 to 20 samples, while the band dips and then rings."""
    length = stretch.between(2, 20)
    start = stretch.some_time(length)
    ages = np.arange(stretch.nsamples - start - length) / stretch.rng.uniform(3, 20)
    depth = stretch.rng.uniform(0.5, 2)
    at_bottom, at_top = stretch.rng.uniform(0.3, 1, 2)
    dip = depth * np.linspace(at_bottom, at_top, stretch.nchan)
    stretch.data[start : start + length] -= dip
    stretch.data[start + length :] -= np.outer(np.exp(-ages) * np.cos(2 * ages), dip)
    blocker = stretch.some_channels(3, 10)
    stretch.data[start : start + length, blocker] += stretch.rng.uniform(20, 60)


def lightning(stretch: Stretch) -> None:
    """2 to 6 strokes in 250 samples, with a steep spectrum fringed by an echo, and S/N 15 to 80."""
    freqs = stretch.telescope.freqs_mhz
    cycles = np.linspace(0, stretch.rng.uniform(2, 30), stretch.nchan) + stretch.rng.random()
    fringes = 1 + stretch.rng.uniform(0.3, 1) * np.cos(2 * math.pi * cycles)
    spectrum = (freqs / freqs[0]) ** -stretch.rng.uniform(2, 4) * fringes
    start = stretch.some_time(250)
    shape = stretch.blank()
    for _ in range(stretch.between(2, 6)):
        first = start + stretch.between(0, 250)
        shape[first : first + stretch.between(1, 3)] += stretch.rng.lognormal() * spectrum
    stretch.add(shape, stretch.rng.uniform(15, 80))


def _swell(stretch: Stretch, fwhm_samples: float) -> Floats:
    """A Gaussian in time that peaks at 1, as when a transmitter crosses a sidelobe."""
    peak = stretch.some_time(fwhm_samples) + fwhm_samples / 2
    return np.exp(-4 * math.log(2) * ((np.arange(stretch.nsamples) - peak) / fwhm_samples) ** 2)


HELD_OUT: dict[str, Callable[[Stretch], None]] = {
    "aircraft DME": aircraft_dme,
    "LTE traffic": lte_traffic,
    "radio altimeter": radio_altimeter,
    "satellite glint": satellite_glint,
    "saturation": saturation,
    "lightning": lightning,
}
