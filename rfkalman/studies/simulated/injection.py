"""Stretches of noise, simulated or real, into which events are injected."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...model.arrays import Floats
from ...model.physics import dispersion_delay_s
from ...spectra.dedisperse import Recording

_MARGIN = 300  # samples at each end of a stretch that no event starts in


@dataclass(frozen=True)
class Telescope:
    """Channels and a sample time, with real `noise` (ntime, nchan) in σ, or None for Gaussian."""

    name: str
    freqs_mhz: Floats
    sample_s: float
    noise: Floats | None = None

    def delays(self, dm: float) -> Floats:
        """How many samples after the top of the band a pulse arrives in each channel."""
        return dispersion_delay_s(dm, self.freqs_mhz, self.freqs_mhz[-1]) / self.sample_s


# The paper's ASKAP set-up, and that of FRB 121102's bursts at the Green Bank Telescope.
L_BAND = Telescope("1.1-1.5 GHz", 1130.0 + np.arange(336), 0.00126646875)
C_BAND = Telescope("4-8 GHz", np.linspace(4006, 7994, 336), 0.000349525)


class Stretch:
    """Some seconds of unit noise, and what is added to it.

    It is long enough for two sweeps at `max_dm`. With None it is all of the telescope's real noise.
    """

    def __init__(
        self, telescope: Telescope, rng: np.random.Generator, max_dm: float | None
    ) -> None:
        self.telescope = telescope
        self.rng = rng
        self.nchan = len(telescope.freqs_mhz)
        wanted = 2 * math.ceil(telescope.delays(max_dm or 0)[0]) + 3 * _MARGIN
        noise = telescope.noise
        self.data: Floats
        if noise is None:
            self.data = rng.standard_normal((wanted, self.nchan), dtype=np.float32)
        elif max_dm is None or len(noise) <= wanted:
            self.data = noise.copy()
        else:
            first = rng.integers(len(noise) - wanted + 1)
            self.data = noise[first : first + wanted].copy()
        self.nsamples = len(self.data)

    def recording(self) -> Recording:
        """The stretch as it is now."""
        return Recording(
            "stretch",
            self.telescope.freqs_mhz,
            self.telescope.sample_s,
            self.nsamples,
            lambda start, count: self.data[start : start + count],
        )

    def some_time(self, length: float) -> int:
        """A first sample for something that lasts `length` samples."""
        return int(
            self.rng.integers(_MARGIN, max(self.nsamples - _MARGIN - int(length), _MARGIN + 1))
        )

    def some_channels(self, fewest: int, most: int) -> slice:
        """A run of channels. The limits are for 336 channels, and scale with the band."""
        count = max(round(self.between(fewest, most) * self.nchan / len(L_BAND.freqs_mhz)), 1)
        first = int(self.rng.integers(self.nchan - count + 1))
        return slice(first, first + count)

    def between(self, low: int, high: int) -> int:
        """A whole number from `low` to `high`, both included."""
        return int(self.rng.integers(low, high + 1))

    def add(self, shape: Floats, snr: float) -> None:
        """Add `shape` (ntime, nchan), scaled so that a perfect matched filter would find `snr`."""
        self.data += shape * (snr / math.sqrt((shape**2).sum()))

    def blank(self) -> Floats:
        """Zeros in the shape of the data."""
        return np.zeros_like(self.data)
