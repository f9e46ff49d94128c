"""Matched filters for a burst that is bright in one part of the band.

A random walk is as likely to go down as up, but bursts are positive. These one-sided tests use that.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ..model.arrays import Floats, Ints
from .jit import kernel
from .lanes import LANES, larger, load, splat, store
from .trials import tree_trials

_BINS = 48
_TEMPLATES = 64
_PARTS = (2, 4, 8, 16)  # a template's FWHM is the band over this; centres are half a FWHM apart


class Subbands:
    """Gaussian templates over the unmasked channels, with the trigger's `direction` projected out.

    Attributes
    ----------
    trials
        What the best template is worth at each of `trials.LEVELS`.
    """

    def __init__(self, direction: Floats) -> None:
        self._direction = direction
        self._shapes, self.trials = _templates(min(len(direction), _BINS))

    def best(self, z: Floats) -> Floats:
        """The highest template S/N of each whitened spectrum."""
        return _best(z, self._direction, self._shapes)


@lru_cache(maxsize=_BINS)
def _templates(bins: int) -> tuple[Floats, Floats]:
    place = (np.arange(bins) + 0.5) / bins
    shapes = np.array(
        [
            np.exp(-4 * math.log(2) * ((place - centre) * parts) ** 2)
            for parts in _PARTS
            if parts == _PARTS[0] or bins >= 2 * parts
            for centre in np.linspace(0, 1, 2 * parts + 1)
        ]
    )
    padded = np.ascontiguousarray(
        np.resize(shapes, (_TEMPLATES, bins)).T
    )  # repeats change no maximum
    return padded, tree_trials(_spanning_tree(np.corrcoef(shapes))[:, None])


def _spanning_tree(correlation: Floats) -> Floats:
    """tan(θ/2) of the links that join all templates most tightly (Prim's algorithm)."""
    joined = np.arange(len(correlation)) == 0
    nearest, links = correlation[0].copy(), []
    while not joined.all():
        new = np.argmax(np.where(joined, -np.inf, nearest))
        links.append(nearest[new])
        joined[new] = True
        nearest = np.maximum(nearest, correlation[new])
    return np.tan(np.arccos(np.clip(links, -1, 1)) / 2)


@kernel
def _norms(direction: Floats, edges: Ints, shapes: Floats) -> tuple[Floats, Floats]:
    """Each template's overlap with `direction`, and one over its length once that is projected out."""
    overlap, scale = np.zeros(_TEMPLATES), np.zeros(_TEMPLATES)
    for k in range(len(shapes)):
        along = _sum_between(direction, edges[k], edges[k + 1])
        for template in range(_TEMPLATES):
            overlap[template] += along * shapes[k, template]
            scale[template] += (edges[k + 1] - edges[k]) * shapes[k, template] ** 2
    for template in range(_TEMPLATES):
        scale[template] = 1 / math.sqrt(max(scale[template] - overlap[template] ** 2, 1e-6))
    return overlap, scale


@kernel
def _best(z: Floats, direction: Floats, shapes: Floats) -> Floats:
    edges = np.empty(len(shapes) + 1, dtype=np.int64)
    for k in range(len(edges)):
        edges[k] = k * len(direction) // len(shapes)
    overlap, scale = _norms(direction, edges, shapes)
    best, snrs = np.empty(len(z)), np.empty(LANES)
    for row in range(len(z)):
        along = 0.0
        for i in range(z.shape[1]):
            along += z[row, i] * direction[i]
        # All 64 templates stay in registers while the bins go by.
        a = b = c = d = e = f = g = h = splat(0.0)
        for k in range(len(shapes)):
            total, first = _sum_between(z[row], edges[k], edges[k + 1]), 8 * k
            a, b = a + total * load(shapes, first), b + total * load(shapes, first + 1)
            c, d = c + total * load(shapes, first + 2), d + total * load(shapes, first + 3)
            e, f = e + total * load(shapes, first + 4), f + total * load(shapes, first + 5)
            g, h = g + total * load(shapes, first + 6), h + total * load(shapes, first + 7)
        highest = splat(-np.inf)
        for group, sums in enumerate((a, b, c, d, e, f, g, h)):
            highest = larger(highest, (sums - along * load(overlap, group)) * load(scale, group))
        store(snrs, 0, highest)
        best[row] = snrs[0]
        for k in range(
            1, LANES
        ):  # not snrs.max(), whose cached code makes numba import scipy.linalg
            best[row] = max(best[row], snrs[k])
    return best


@kernel
def _sum_between(values: Floats, start: int, stop: int) -> float:
    total, i = 0.0, np.uintp(start)
    while (
        i + np.uintp(1) < stop
    ):  # in pairs: the runs are too short for the vectoriser's set-up to pay
        total += values[i] + values[i + np.uintp(1)]
        i += np.uintp(2)
    return total + values[i] if i < stop else total
