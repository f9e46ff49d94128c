"""Kinds of simulated dispersed burst. Each function adds one source's bursts to a `Stretch`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats
from . import rfi
from .injection import Stretch
from .spectra import gaussian_shapes, scintillated_shapes

_SNRS = (9.0, 40.0)  # of a perfect matched filter, drawn evenly in the log
_WIDTHS = (1.0, 10.0)  # FWHM in samples, likewise
_LONGEST = 120  # samples that a burst's components and tail may last
_FWHM_TO_STD = 1 / math.sqrt(8 * math.log(2))


class Path(NamedTuple):
    """The sample at which a burst reaches the top of the band, and its DM."""

    start: float
    dm: float


def flat(stretch: Stretch, dm: float) -> list[Path]:
    """The same flux in every channel."""
    return [_single(stretch, dm, np.ones(stretch.nchan))]


def band_limited(stretch: Stretch, dm: float) -> list[Path]:
    """A Gaussian spectrum whose FWHM is 10 to 50% of the band, centred anywhere in it."""
    return [_single(stretch, dm, _band(stretch))]


def scintillated(stretch: Stretch, dm: float) -> list[Path]:
    """Fully modulated, with scintles of 0.5 to 10% of the band."""
    scintle = _log_uniform(stretch, 0.005, 0.1)
    return [_single(stretch, dm, scintillated_shapes(stretch.rng, 1, stretch.nchan, scintle)[0])]


def scattered(stretch: Stretch, dm: float) -> list[Path]:
    """Band-limited, with a tail of 2 to 12 samples at mid-band that grows as frequency⁻⁴."""
    path = _path(stretch, dm)
    freqs = stretch.telescope.freqs_mhz
    tails = stretch.rng.uniform(2, 12) * (freqs / np.median(freqs)) ** -4
    shape = _pulse(stretch, path, _band(stretch), _log_uniform(stretch, 1, 3))
    kept = np.exp(-1 / tails)
    for row in range(1, len(shape)):
        shape[row] = kept * shape[row - 1] + (1 - kept) * shape[row]
    stretch.add(shape, _log_uniform(stretch, *_SNRS))
    return [path]


def drifting(stretch: Stretch, dm: float) -> list[Path]:
    """2 to 4 sub-bursts of 12 to 25% of the band, each later and lower than the last."""
    path = _path(stretch, dm)
    width = _log_uniform(stretch, 1, 4)
    bandwidth = stretch.rng.uniform(0.12, 0.25)
    offsets = (np.linspace(0, 1, stretch.nchan) - stretch.rng.uniform(0.4, 1)) / bandwidth
    spacing = width * stretch.rng.uniform(1, 3)
    shape = stretch.blank()
    for step in range(stretch.between(2, 4)):
        spectrum = np.exp(-0.5 * ((offsets + 0.5 * step) / _FWHM_TO_STD) ** 2)
        shape += _pulse(stretch, Path(path.start + step * spacing, dm), spectrum, width)
    stretch.add(shape, _log_uniform(stretch, *_SNRS))
    return [path]


def multi_component(stretch: Stretch, dm: float) -> list[Path]:
    """2 to 5 pulses of one spectrum and unequal heights, within 60 samples."""
    path = _path(stretch, dm)
    spectrum = _band(stretch)
    shape = stretch.blank()
    for _ in range(stretch.between(2, 5)):
        later = Path(path.start + stretch.rng.uniform(0, 60), dm)
        height = stretch.rng.uniform(0.3, 1)
        shape += height * _pulse(stretch, later, spectrum, _log_uniform(stretch, 1, 5))
    stretch.add(shape, _log_uniform(stretch, *_SNRS))
    return [path]


def repeater(stretch: Stretch, dm: float) -> list[Path]:
    """Four bursts at one DM, all in the same 10 to 25% of the band."""
    spectrum = _band(stretch, widest=0.25)
    return [_single(stretch, dm, spectrum) for _ in range(4)]


def beside_interference(stretch: Stretch, dm: float) -> list[Path]:
    """A band-limited burst, with an event of any family of interference in the same stretch."""
    families = list(rfi.FAMILIES.values())
    families[stretch.rng.integers(len(families))](stretch)
    return band_limited(stretch, dm)


def _single(stretch: Stretch, dm: float, spectrum: Floats) -> Path:
    path = _path(stretch, dm)
    shape = _pulse(stretch, path, spectrum, _log_uniform(stretch, *_WIDTHS))
    stretch.add(shape, _log_uniform(stretch, *_SNRS))
    return path


def _path(stretch: Stretch, dm: float) -> Path:
    return Path(stretch.some_time(stretch.telescope.delays(dm)[0] + _LONGEST), dm)


def _band(stretch: Stretch, widest: float = 0.5) -> Floats:
    return gaussian_shapes(stretch.rng, 1, stretch.nchan, _log_uniform(stretch, 0.1, widest))[0]


def _pulse(stretch: Stretch, path: Path, spectrum: Floats, width: float) -> Floats:
    """A Gaussian pulse of FWHM `width`, smeared by the sweep across each channel."""
    delays = stretch.telescope.delays(path.dm)
    stds = np.hypot(width * _FWHM_TO_STD, np.gradient(delays) / math.sqrt(12))
    reach = math.ceil(4 * stds.max())
    arrivals = path.start + delays
    rows = np.rint(arrivals).astype(int) + np.arange(-reach, reach + 1)[:, None]
    values = spectrum / stds * np.exp(-0.5 * ((rows - arrivals) / stds) ** 2)
    shape = stretch.blank()
    shape[np.clip(rows, 0, stretch.nsamples - 1), np.arange(stretch.nchan)] = values
    return shape


def _log_uniform(stretch: Stretch, low: float, high: float) -> float:
    return float(low * (high / low) ** stretch.rng.random())


KINDS: dict[str, Callable[[Stretch, float], list[Path]]] = {
    "flat": flat,
    "band-limited": band_limited,
    "scintillated": scintillated,
    "scattered": scattered,
    "drifting": drifting,
    "multi-component": multi_component,
    "repeater": repeater,
    "beside interference": beside_interference,
}
