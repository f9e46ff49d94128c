"""Undoing a resize or a smoothing that left more channels than independent measurements.

Classifiers want pictures of one size, so cut-outs are often stretched to 256 channels. Noise that
several channels share looks like spectral structure.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats, Ints
from ...statistic.jit import kernel
from .normalise import profile_of, weighted_sums

# What `correlation.decorrelated` removes well. Linear interpolation leaves 0.3 between channels
# that are one original channel apart.
_TOLERATED = 0.35
_IDENTICAL = 0.999
_CLEAR_SIGMA = 5  # a weaker sign of correlation is chance
_FEWEST_CHANNELS = 12  # noise that is smoother than this allows is interference, not a resize
_STRIDE_STEP = 2 ** (1 / 6)
_ROWS = 128  # are enough to measure the correlation


class Thinned(NamedTuple):
    """The numbers of the channels to keep, and the frequencies that they then stand for."""

    channels: Ints
    freqs_mhz: Floats | None


def independent_channels(z: Floats, off: Bools, freqs_mhz: Floats | None) -> Thinned | None:
    """Channels that are far enough apart to be nearly independent, or None if all of them are.

    Parameters
    ----------
    z : (ntime, nchan)
        With unit variance in each channel, and NaN for what is missing.
    off : (ntime,)
        The rows that hold only noise.
    """
    changes = _changes(z, off)
    nchan = z.shape[1]
    if len(changes) < 2 or nchan < 2 * _FEWEST_CHANNELS:
        return None
    adjacent = _correlations(changes, np.arange(nchan))
    error = 1 / np.sqrt(len(changes) * nchan)
    if _mean(adjacent) < max(_TOLERATED / 2, _CLEAR_SIGMA * error):
        return None
    distinct = np.flatnonzero(np.append(True, ~(adjacent > _IDENTICAL)))
    stride = 1.0
    while len(distinct) / stride >= _FEWEST_CHANNELS:
        count = round(len(distinct) / stride)
        channels = distinct[((np.arange(count) + 0.5) * len(distinct) / count).astype(int)]
        if _mean(_correlations(changes, channels)) <= _TOLERATED:
            return None if count == nchan else Thinned(channels, _spread(freqs_mhz, count))
        stride *= _STRIDE_STEP
    return None


def _changes(z: Floats, off: Bools) -> Floats:
    """Changes from row to row, less each one's mean. That removes drifts and broadband signals."""
    (rows,) = np.nonzero(off & np.isfinite(profile_of(z)))
    changes = np.diff(z[rows[:: max(len(rows) // _ROWS, 1)]], axis=0)
    totals, counts = weighted_sums(changes, np.ones(z.shape[1]))
    return changes - (totals / np.maximum(counts, 1))[:, None]


@kernel
def _correlations(changes: Floats, channels: Ints) -> Floats:
    """The correlation of each of `channels` with the next; NaN if either is dead."""
    pairs = len(channels) - 1
    product = np.zeros(pairs)
    power = np.zeros(pairs)
    for row in range(len(changes)):
        for k in range(pairs):
            lower = changes[row, channels[k]]
            upper = changes[row, channels[k + 1]]
            if abs(lower + upper) < np.inf:
                product[k] += lower * upper
                power[k] += 0.5 * (lower * lower + upper * upper)
    return product / power


def _mean(correlations: Floats) -> float:
    live = correlations[np.isfinite(correlations)]
    return float(live.mean()) if len(live) else 0.0


def _spread(freqs_mhz: Floats | None, count: int) -> Floats | None:
    """The centres of `count` equal parts of the band."""
    if freqs_mhz is None:
        return None
    centres = (np.arange(count) + 0.5) * len(freqs_mhz) / count - 0.5
    return np.interp(centres, np.arange(len(freqs_mhz)), freqs_mhz)
