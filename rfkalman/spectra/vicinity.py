"""Keeping the data around a candidate: a thumbnail, and a picture fine enough to show its sweep."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..model.arrays import Floats, Ints, median_of
from ..model.burst import Burst, Vicinity, Waterfall
from ..statistic.describe import Band, brightest_band
from ..statistic.jit import kernel

_ROWS = 128
FEWEST_ROWS = 8  # with fewer, nothing beside the candidate can be seen
_GROUPS = 32  # across the whole band
_FINE_GROUPS = 16  # across the brightest band, and half its width either side
_PIXELS = 64  # at most, along each axis


def band_of(burst: Burst) -> Band:
    """The burst's own band: the one that is stored, drawn and tested. Masked channels count too."""
    std = burst.noise.std
    is_recorded = (std > 0) & np.isfinite(burst.spectrum)
    return brightest_band(burst.best_spectrum / np.where(is_recorded, std, np.nan))


def vicinity_of(
    burst: Burst, z: Floats, pulse: range, row_ms: float, dm: float | None, imaged: bool = False
) -> Vicinity | None:
    """The `Vicinity` of a `burst`, if the data allow one.

    Parameters
    ----------
    z : (ntime, nchan)
        The dedispersed waterfall in σ, with NaN for what is missing.
    pulse
        The rows of the candidate's boxcar.
    row_ms, dm, imaged
        As `Vicinity` has them. `row_ms` is NaN if it is not known.
    """
    freqs = burst.freqs_mhz
    live = np.flatnonzero(burst.noise.std > 0)
    if freqs is None or len(z) < FEWEST_ROWS or len(live) < 2 or freqs[0] <= 0:
        return None
    band = band_of(burst)
    edges = _edges(len(live), *live.searchsorted([band.start, band.stop]).tolist())
    first = max(min(pulse.start + len(pulse) // 2 - _ROWS // 2, len(z) - _ROWS), 0)
    image = _grouped(np.ascontiguousarray(z[first : first + _ROWS], float), live, edges)
    # Noise that is shared between channels or between samples adds up faster than white noise.
    shared = 1 + 2 * burst.noise.correlation
    if not imaged:  # `z` had unit noise sample by sample, so this is what a boxcar's sum adds
        shared *= max(float(median_of(burst.noise.std[live])) ** 2, 1.0)
    counts = edges[1:] - edges[:-1]
    half_channel = float(median_of(freqs[1:] - freqs[:-1])) / 2
    edges_mhz = freqs[live.take(edges, mode="clip")] - half_channel
    edges_mhz[-1] = freqs[live[-1]] + half_channel
    return Vicinity(
        image=image / math.sqrt(shared),
        counts=counts.astype(np.float64),
        freqs_mhz=np.add.reduceat(freqs[live], edges[:-1]) / counts,
        edges_mhz=edges_mhz,
        top_mhz=float(freqs[-1]),
        row_ms=row_ms if row_ms > 0 else None,
        start=pulse.start - first,
        width=len(pulse),
        dm=dm if row_ms > 0 else None,
        imaged=imaged,
    )


@lru_cache(maxsize=64)  # most candidates' brightest band is the whole
def _edges(nchan: int, start: int, stop: int) -> Ints:
    """Group edges among `nchan` live channels, finer around the brightest band [start, stop)."""
    edges = [k * (nchan / _GROUPS) for k in range(_GROUPS + 1)]
    low = start - (stop - start) / 2
    high = stop + (stop - start) / 2
    step = (high - low) / _FINE_GROUPS
    if step < edges[1]:
        edges = [edge for edge in edges if not low <= edge <= high]
        edges += [low + k * step for k in range(_FINE_GROUPS + 1)]
    return np.array(sorted({0, nchan, *(round(edge) for edge in edges if 0 < edge < nchan)}))


@kernel
def _grouped(z: Floats, live: Ints, edges: Ints) -> Floats:
    image = np.empty((len(z), len(edges) - 1))
    for row in range(len(z)):
        for group in range(len(edges) - 1):
            total = 0.0
            count = 0.0
            for k in range(edges[group], edges[group + 1]):
                if abs(z[row, live[k]]) < np.inf:
                    total += z[row, live[k]]
                    count += 1
            image[row, group] = total / np.sqrt(count)
    return image


def thumbnail(rows: Floats, peak: float, row_ms: float) -> Waterfall:
    """The rows nearest the burst, in σ, with channels averaged down to a small picture.

    Parameters
    ----------
    rows : (ntime, nchan)
        A dedispersed waterfall in σ, with NaN for what is missing.
    peak
        The burst's centre, in rows.
    row_ms
        The time from one row to the next; NaN if it is not known.
    """
    start = max(min(int(peak) - _PIXELS // 2, len(rows) - _PIXELS), 0)
    shown = np.ascontiguousarray(rows[start : start + _PIXELS], float)
    edges = np.arange((pixels := min(rows.shape[1], _PIXELS)) + 1) * rows.shape[1] // pixels
    image = _grouped(shown, np.arange(rows.shape[1]), edges)
    return Waterfall(image, (start + np.arange(len(image)) - peak) * row_ms)
