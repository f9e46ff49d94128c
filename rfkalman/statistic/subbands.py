"""Matched filters for a burst that is bright in one part of the band.

A random walk is as likely to go down as up, but bursts are positive, so these tests are one-sided.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Ints
from .jit import inner
from .lanes import Lanes, larger, load, registers, splat, store
from .trials import tree_trials

# A template's FWHM is the band over one of these. Centres are half a FWHM apart, from edge to edge.
_PARTS = (2, 4, 8, 16)
# That makes 5 + 9 + 17 + 33 templates. Neighbours are applied so many at a time, and only over
# the bins where one of them is above this share of its peak.
_TEMPLATES = 64
_TOGETHER = 4
_NEGLIGIBLE = 1e-8
# Channels are first summed into this many bins, which is three to the narrowest FWHM.
_BINS = 48
# Keeps the scale finite for a template that lies along the trigger's direction.
_LEAST_SQUARED_LENGTH = 1e-6


class Templates(NamedTuple):
    """Gaussian templates over a number of bins.

    Attributes
    ----------
    shapes : (nbins, ntemplates)
    spans : (ntemplates / `_TOGETHER`, 2)
        The bins [start, stop) that each group of templates covers.
    trials
        What the best template is worth at each of `trials.LEVELS`.
    """

    shapes: Floats
    spans: Ints
    trials: Floats


class Subbands(NamedTuple):
    """`Templates` laid over the unmasked channels, less the trigger's direction.

    Attributes
    ----------
    edges : (nbins + 1,)
        The first channel of each bin.
    overlaps, scales : (ntemplates,)
        Each template's part along the trigger's direction, and one over its length without that.
    """

    shapes: Floats
    spans: Ints
    edges: Ints
    overlaps: Floats
    scales: Floats


def templates_for(nchan: int) -> Templates:
    """The templates for so many unmasked channels."""
    return _templates(min(nchan, _BINS))


@lru_cache(maxsize=_BINS)
def _templates(bins: int) -> Templates:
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
    covered = padded.reshape(-1, _TOGETHER, bins).max(axis=1) > _NEGLIGIBLE
    spans = np.column_stack((covered.argmax(axis=1), bins - covered[:, ::-1].argmax(axis=1)))
    return Templates(np.ascontiguousarray(padded.T), spans, tree_trials(links[:, None]))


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


@inner
def subbands_for(templates: Templates, direction: Floats) -> Subbands:
    """Fit the templates to a trigger with this unit `direction`."""
    shapes = templates.shapes
    edges = np.zeros(len(shapes) + 1, dtype=np.int64)
    overlaps = np.zeros(_TEMPLATES)
    scales = np.zeros(_TEMPLATES)  # holds the squared lengths at first
    for k in range(len(shapes)):
        edges[k + 1] = (k + 1) * len(direction) // len(shapes)
        along = 0.0
        for i in range(edges[k], edges[k + 1]):
            along += direction[i]
        width = edges[k + 1] - edges[k]
        for template in range(_TEMPLATES):
            overlaps[template] += along * shapes[k, template]
            scales[template] += width * shapes[k, template] ** 2
    for template in range(_TEMPLATES):
        squared_length = scales[template] - overlaps[template] ** 2
        scales[template] = 1 / math.sqrt(max(squared_length, _LEAST_SQUARED_LENGTH))
    return Subbands(shapes, templates.spans, edges, overlaps, scales)


@inner
def best_template(tile: Floats, along: Lanes, subbands: Subbands) -> Lanes:
    """The highest template S/N of each spectrum in a whitened tile, which this overwrites.

    `along` is each spectrum's part along the trigger's direction.
    """
    shapes, spans, edges, overlaps, scales = subbands
    for k in range(len(shapes)):
        total = splat(0.0)
        for i in range(edges[k], edges[k + 1]):
            total += load(tile, i)
        store(tile, k, total)
    highest = splat(-np.inf)
    for group in range(len(spans)):
        first = group * _TOGETHER
        sums = registers()
        for k in range(np.uintp(spans[group, 0]), np.uintp(spans[group, 1])):
            for j in range(_TOGETHER):
                store(sums, j, load(sums, j) + load(tile, k) * shapes[k, first + j])
        for j in range(_TOGETHER):
            snr = (load(sums, j) - along * overlaps[first + j]) * scales[first + j]
            highest = larger(highest, snr)
    return highest
