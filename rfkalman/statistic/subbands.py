"""Matched filters for a burst that is bright in one part of the band.

A random walk is as likely to go down as up, but bursts are positive, so these tests are one-sided.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..model.arrays import Floats, Ints
from .jit import kernel
from .lanes import LANES, larger, load, splat, store
from .trials import tree_trials

# A template's FWHM is the band over one of these. Centres are half a FWHM apart, from edge to edge.
_PARTS = (2, 4, 8, 16)
# That makes 5 + 9 + 17 + 33 templates, in the eight groups of lanes that `_best` is written for.
_TEMPLATES = 64
_GROUPS = _TEMPLATES // LANES
# Channels are first summed into this many bins, which is three to the narrowest FWHM.
_BINS = 48
# Keeps the scale finite for a template that lies along the trigger's direction.
_LEAST_SQUARED_LENGTH = 1e-6


class Subbands:
    """Gaussian templates over the unmasked channels, less the trigger's unit `direction`.

    Attributes
    ----------
    trials
        What the best template is worth at each of `trials.LEVELS`.
    """

    def __init__(self, direction: Floats) -> None:
        self._direction = direction
        self._shapes, self.trials = _templates(min(len(direction), _BINS))

    def best(self, z: Floats) -> Floats:
        """The highest template S/N of each whitened spectrum in `z` (nspectra, nchan)."""
        return _best(z, self._direction, self._shapes)


@lru_cache(maxsize=_BINS)
def _templates(bins: int) -> tuple[Floats, Floats]:
    """The templates as (bins, `_TEMPLATES`), and the trials that the best of them is worth."""
    place = (np.arange(bins) + 0.5) / bins
    # The widest are always kept, and the others where their FWHM covers two bins.
    resolved = [parts for parts in _PARTS if parts == min(_PARTS) or bins >= 2 * parts]
    shapes = np.array(
        [
            np.exp(-4 * math.log(2) * ((place - centre) * parts) ** 2)
            for parts in resolved
            for centre in np.linspace(0, 1, 2 * parts + 1)
        ]
    )
    padded = np.resize(shapes, (_TEMPLATES, bins))  # with repeats, which change no maximum
    links = _spanning_tree(np.corrcoef(shapes))
    return np.ascontiguousarray(padded.T), tree_trials(links[:, None])


def _spanning_tree(correlation: Floats) -> Floats:
    """tan(θ/2) of the links that join all templates most tightly (Prim's algorithm).

    scipy has this, but importing `scipy.sparse.csgraph` would add 0.16 s to every command.
    """
    joined = np.arange(len(correlation)) == 0
    nearest = correlation[0].copy()  # each template's best correlation with a joined one
    links = []
    while not joined.all():
        new = np.argmax(np.where(joined, -np.inf, nearest))
        links.append(nearest[new])
        joined[new] = True
        nearest = np.maximum(nearest, correlation[new])
    return np.tan(np.arccos(np.clip(links, -1, 1)) / 2)


@kernel
def _norms(direction: Floats, edges: Ints, shapes: Floats) -> tuple[Floats, Floats]:
    """Each template's overlap with `direction`, and one over its length without that part."""
    overlap = np.zeros(_TEMPLATES)
    scale = np.zeros(_TEMPLATES)  # holds the squared lengths at first
    for k in range(len(shapes)):
        along = _sum_between(direction, edges[k], edges[k + 1])
        for template in range(_TEMPLATES):
            overlap[template] += along * shapes[k, template]
            scale[template] += (edges[k + 1] - edges[k]) * shapes[k, template] ** 2
    for template in range(_TEMPLATES):
        squared_length = scale[template] - overlap[template] ** 2
        scale[template] = 1 / math.sqrt(max(squared_length, _LEAST_SQUARED_LENGTH))
    return overlap, scale


@kernel
def _best(z: Floats, direction: Floats, shapes: Floats) -> Floats:
    edges = np.empty(len(shapes) + 1, dtype=np.int64)
    for k in range(len(edges)):
        edges[k] = k * len(direction) // len(shapes)
    overlap, scale = _norms(direction, edges, shapes)
    best = np.empty(len(z))
    snrs = np.empty(LANES)
    for row in range(len(z)):
        along = 0.0
        for i in range(z.shape[1]):
            along += z[row, i] * direction[i]
        # Unrolled over the groups, so that all 64 sums stay in registers while the bins go by.
        sum0 = sum1 = sum2 = sum3 = sum4 = sum5 = sum6 = sum7 = splat(0.0)
        for k in range(len(shapes)):
            total = _sum_between(z[row], edges[k], edges[k + 1])
            first = _GROUPS * k
            sum0 += total * load(shapes, first)
            sum1 += total * load(shapes, first + 1)
            sum2 += total * load(shapes, first + 2)
            sum3 += total * load(shapes, first + 3)
            sum4 += total * load(shapes, first + 4)
            sum5 += total * load(shapes, first + 5)
            sum6 += total * load(shapes, first + 6)
            sum7 += total * load(shapes, first + 7)
        highest = splat(-np.inf)
        for group, sums in enumerate((sum0, sum1, sum2, sum3, sum4, sum5, sum6, sum7)):
            highest = larger(highest, (sums - along * load(overlap, group)) * load(scale, group))
        store(snrs, 0, highest)
        # Not snrs.max(), whose cached code makes numba import scipy.linalg.
        best[row] = snrs[0]
        for k in range(1, LANES):
            best[row] = max(best[row], snrs[k])
    return best


@kernel
def _sum_between(values: Floats, start: int, stop: int) -> float:
    # In pairs, as the runs are too short for the vectoriser's set-up to pay. An unsigned index
    # spares numba the test for a negative one.
    total = 0.0
    i = np.uintp(start)
    while i + np.uintp(1) < stop:
        total += values[i] + values[i + np.uintp(1)]
        i += np.uintp(2)
    return total + values[i] if i < stop else total
