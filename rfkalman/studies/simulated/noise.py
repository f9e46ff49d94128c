"""Noise as pipelines really leave it. Each kind makes one `Burst` from nothing but noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...model.arrays import Floats
from ...model.burst import Burst
from ...spectra.noise.padding import without_padding
from ...spectra.phased import phased_burst
from ...spectra.pulse import Pulse
from ...spectra.waterfall import cut_burst

_ROWS = 96
_NCHAN = 256
_WINDOW_ROWS = 60  # that rfpipe keeps
_KEPT_SHARE = 0.1  # of the spectra, while they are being lost


def padded(rng: np.random.Generator) -> Burst:
    """A constant past the end of a file, slanted by dedispersion, over half of the cut-out."""
    waterfall = rng.standard_normal((_ROWS, _NCHAN))
    beyond = np.arange(_ROWS)[:, None] > _slant(rng, _ROWS // 3, _ROWS // 2)
    return _cut(np.where(beyond, rng.normal(0, 0.3, _NCHAN), waterfall), int(rng.integers(28)), 2)


def changing_gain(rng: np.random.Generator) -> Burst:
    """Each row has a noise level of its own, which scatters by 40%."""
    levels = np.exp(rng.normal(0, 0.4, (_ROWS, 1)))
    return _cut(rng.standard_normal((_ROWS, _NCHAN)) * levels, _ROWS // 2, 1)


def gain_step(rng: np.random.Generator) -> Burst:
    """The noise doubles at one moment, which dedispersion slants through the candidate's row."""
    later = np.arange(_ROWS)[:, None] > _slant(rng, _ROWS // 4, 3 * _ROWS // 4)
    return _cut(rng.standard_normal((_ROWS, _NCHAN)) * np.where(later, 2, 1), _ROWS // 2, 1)


def interpolated(rng: np.random.Generator, nchan: int) -> Burst:
    """`nchan` channels, resized by linear interpolation."""
    places = np.clip((np.arange(_NCHAN) + 0.5) * nchan / _NCHAN - 0.5, 0, nchan - 1)
    lower = np.minimum(places.astype(int), nchan - 2)
    share = places - lower
    noise = rng.standard_normal((_ROWS, nchan))
    return _cut((1 - share) * noise[:, lower] + share * noise[:, lower + 1], _ROWS // 2, 1)


def repeated(rng: np.random.Generator) -> Burst:
    """100 channels, resized by repeating each two or three times."""
    noise = rng.standard_normal((_ROWS, 100))
    return _cut(noise[:, np.arange(_NCHAN) * 100 // _NCHAN], _ROWS // 2, 1)


def few_samples(rng: np.random.Generator) -> Burst:
    """2,048 channels by 19 samples, with a pulse 1 or 2 samples wide."""
    return _cut(rng.standard_normal((19, 2048)), 8, int(rng.integers(1, 3)))


def lost_spectra(rng: np.random.Generator) -> Burst:
    """A window of rfpipe's, from a stretch of which nine spectra in ten were lost."""
    rows = np.arange(_WINDOW_ROWS)[:, None]
    first = _slant(rng, -_WINDOW_ROWS // 2, _WINDOW_ROWS // 2)
    lost = (rows > first) & (rows < first + rng.integers(10, _WINDOW_ROWS))
    levels = np.where(lost, math.sqrt(_KEPT_SHARE), 1.0)
    noise = rng.standard_normal((_WINDOW_ROWS, _NCHAN, 4), dtype=np.float32).view(np.complex64)
    return phased_burst(noise * levels[..., None], _WINDOW_ROWS // 2, None, math.nan)


def _slant(rng: np.random.Generator, earliest: int, latest: int) -> Floats:
    """The row of one instant in each channel, after some DM was removed."""
    low, high = np.sort(rng.uniform(earliest, latest, 2))
    return np.linspace(low, high, _NCHAN)


def _cut(waterfall: Floats, start: int, width: int) -> Burst:
    burst, _ = cut_burst(without_padding(waterfall), Pulse(start, width, 0.0), None, math.nan)
    return burst


def draws(kind: str, rng: np.random.Generator, count: int) -> Iterator[Burst]:
    """`count` independent bursts of one of the `KINDS` of noise."""
    return (KINDS[kind](rng) for _ in range(count))


KINDS: dict[str, Callable[[np.random.Generator], Burst]] = {
    "padded": padded,
    "a gain for each row": changing_gain,
    "a step in gain": gain_step,
    "128 channels interpolated to 256": partial(interpolated, nchan=128),
    "168 channels interpolated to 256": partial(interpolated, nchan=168),
    "100 channels repeated to 256": repeated,
    "2048 channels by 19 samples": few_samples,
    "lost spectra": lost_spectra,
}
