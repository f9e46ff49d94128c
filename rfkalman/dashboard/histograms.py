"""Choosing bins, and counting a store's matches in them."""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Floats
from ..output.snr_axis import snr_steps, snr_ticks
from ..stores.protocol import Axis, Matches

_BINS = 48

# Values that differ by less than this share of their size are as good as equal, and their bins
# then reach so far to either side.
_NEGLIGIBLE_SPREAD = 1e-9
_LEAST_HALF_RANGE = 0.01

# One bin for all that is under -14, and then one for each unit of ln p. The last edge is just
# over 0 because a bin does not hold its upper edge.
_LOGP_EDGES = np.array([-1e300, *np.arange(-14.0, 0.0), 1e-9])


def histogram(
    matches: Matches, *names: str, threshold: float | None = None
) -> dict[str, object] | None:
    """Count matches in bins that span all their values.

    Parameters
    ----------
    matches
        What a query matches.
    *names
        One or two numeric fields, one for each axis.
    threshold
        If they are S/N values, the survey's threshold. The bins are then finest near it, and
        are meant to be drawn all of one size.

    Returns
    -------
    dict or None
        ``edges`` for each axis, ``counts``, and for S/N each axis's ``ticks``.
        None if no match has one of the fields.
    """
    axes = []
    for name in names:
        extent = matches.extent(name)
        if extent is None:
            return None
        axes.append(Axis(name, _edges(*extent, threshold)))
    answer: dict[str, object] = {
        "edges": [axis.edges.tolist() for axis in axes],
        "counts": matches.histogram(*axes).tolist(),
    }
    if threshold is not None:
        answer["ticks"] = [snr_ticks(axis.edges) for axis in axes]
    return answer


def logp_histogram(matches: Matches) -> dict[str, object]:
    """The counts of ``kalman_logp``, and those that as many spectra of pure noise would give."""
    counts = matches.histogram(Axis("kalman_logp", _LOGP_EDGES))
    noise_shares = np.diff(np.exp(_LOGP_EDGES))  # under noise, p is uniform from 0 to 1
    return {
        "upper_edges": np.round(_LOGP_EDGES[1:]).tolist(),
        "counts": counts.tolist(),
        "noise": (counts.sum() * noise_shares).tolist(),
    }


def _edges(low: float, high: float, threshold: float | None) -> Floats:
    if high - low < _NEGLIGIBLE_SPREAD * max(abs(high), 1):
        low -= _LEAST_HALF_RANGE
        high += _LEAST_HALF_RANGE
    edges: Floats
    if threshold is None:
        edges = np.linspace(low, high, _BINS + 1)
    else:
        edges = snr_steps(low, high, threshold, _BINS)
    # Rounding must not leave out the lowest value, nor an open upper edge the highest.
    edges[0] = low
    edges[-1] = np.nextafter(high, math.inf)
    return edges
