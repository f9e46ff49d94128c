"""Families of simulated interference. Each function adds one event to a `Stretch`."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from .injection import Stretch


def sub_band_impulse(stretch: Stretch) -> None:
    """5 to 30 channels for 1 to 8 samples, with S/N 12 to 30 in its own band."""
    _rectangle(stretch, stretch.some_channels(5, 30), stretch.between(1, 8), 12, 30)


def radar(stretch: Stretch) -> None:
    """One to four pulses in the same 6 channels, 2 samples long, at 4 to 10σ a sample."""
    channels = stretch.some_channels(6, 6)
    for _ in range(stretch.between(1, 4)):
        start = stretch.some_time(2)
        stretch.data[start : start + 2, channels] += stretch.rng.uniform(4, 10)


def carrier(stretch: Stretch) -> None:
    """2 to 4 channels at 2 to 6σ, for 40 to 240 samples."""
    length = stretch.between(40, 240)
    start = stretch.some_time(length)
    stretch.data[start : start + length, stretch.some_channels(2, 4)] += stretch.rng.uniform(2, 6)


def gain_ripple(stretch: Stretch) -> None:
    """A sine of 0.25σ and 1 to 8 cycles across the band, for 20 to 200 samples."""
    length = stretch.between(20, 200)
    start = stretch.some_time(length)
    cycles = np.linspace(0, stretch.rng.uniform(1, 8), stretch.nchan) + stretch.rng.random()
    stretch.data[start : start + length] += 0.25 * np.sin(2 * math.pi * cycles)


def broadband_impulse(stretch: Stretch) -> None:
    """The whole band for 1 to 8 samples, with S/N 10 to 60."""
    _rectangle(stretch, slice(None), stretch.between(1, 8), 10, 60)


def data_packet(stretch: Stretch) -> None:
    """30 to 150 channels for 2 to 30 samples, with S/N 15 to 100 in its own band."""
    _rectangle(stretch, stretch.some_channels(30, 150), stretch.between(2, 30), 15, 100)


def spark(stretch: Stretch) -> None:
    """A smooth band of 10 to 100 channels that decays in 1 to 10 samples, with S/N 12 to 200."""
    channels = stretch.some_channels(10, 100)
    offsets = (np.arange(stretch.nchan) - channels.start) / (channels.stop - channels.start) - 0.5
    ages = np.arange(stretch.nsamples) - stretch.some_time(0)
    profile = np.where(ages >= 0, np.exp(-np.abs(ages) / stretch.rng.uniform(1, 10)), 0.0)
    spectrum = np.exp(-4 * math.log(2) * offsets**2)
    stretch.add(np.outer(profile, spectrum), 12 * (200 / 12) ** stretch.rng.random())


def comb(stretch: Stretch) -> None:
    """Harmonics 1 to 3 channels wide and 12 to 60 apart, for 1 to 60 samples, with S/N 15 to 50."""
    spacing = stretch.between(12, 60)
    length = stretch.between(1, 60)
    start = stretch.some_time(length)
    lit = (np.arange(stretch.nchan) + stretch.between(0, spacing)) % spacing < stretch.between(1, 3)
    shape = stretch.blank()
    shape[start : start + length, lit] = 1
    stretch.add(shape, stretch.rng.uniform(15, 50))


def frequency_hopper(stretch: Stretch) -> None:
    """3 to 8 hops of 4 to 10 channels among 80, 2 to 5 samples long, each with S/N 10 to 25."""
    band = stretch.some_channels(80, 80)
    size = max(stretch.between(4, 10) * (band.stop - band.start) // 80, 1)
    length = stretch.between(2, 5)
    for _ in range(stretch.between(3, 8)):
        first = stretch.between(band.start, band.stop - size)
        _rectangle(stretch, slice(first, first + size), length, 10, 25)


def rising_chirp(stretch: Stretch) -> None:
    """A tone that climbs through 10 to 80 channels in 2 to 40 samples, with S/N 15 to 60."""
    channels = np.arange(stretch.nchan)[stretch.some_channels(10, 80)]
    length = stretch.between(2, 40)
    arrivals = stretch.some_time(length) + np.linspace(0, length, len(channels)).astype(int)
    shape = stretch.blank()
    shape[arrivals, channels] = shape[arrivals + 1, channels] = 1
    stretch.add(shape, stretch.rng.uniform(15, 60))


def noise_jammer(stretch: Stretch) -> None:
    """20 to 336 channels that are 1.5 to 4 times noisier, and no brighter, for 1 to 100 samples."""
    length = stretch.between(1, 100)
    start = stretch.some_time(length)
    loudness = stretch.rng.uniform(1.5, 4)
    stretch.data[start : start + length, stretch.some_channels(20, 336)] *= loudness


def mains_train(stretch: Stretch) -> None:
    """5 to 30 impulses in 100 to 336 channels, 8 to 16 samples apart, each with S/N 5 to 15."""
    period = stretch.between(8, 16)
    count = stretch.between(5, 30)
    start = stretch.some_time(period * count)
    shape = stretch.blank()
    shape[start : start + period * count : period, stretch.some_channels(100, 336)] = 1
    stretch.add(shape, stretch.rng.uniform(5, 15) * math.sqrt(count))


def _rectangle(
    stretch: Stretch, channels: slice, length: int, faintest: float, brightest: float
) -> None:
    start = stretch.some_time(length)
    shape = stretch.blank()
    shape[start : start + length, channels] = 1
    stretch.add(shape, stretch.rng.uniform(faintest, brightest))


FAMILIES: dict[str, Callable[[Stretch], None]] = {
    "sub-band impulse": sub_band_impulse,
    "radar": radar,
    "carrier": carrier,
    "gain ripple": gain_ripple,
    "broadband impulse": broadband_impulse,
    "data packet": data_packet,
    "spark": spark,
    "comb": comb,
    "frequency hopper": frequency_hopper,
    "rising chirp": rising_chirp,
    "noise jammer": noise_jammer,
    "mains train": mains_train,
}
