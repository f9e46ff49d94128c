"""Passes over many spectra, a tile at a time."""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Floats, Ints
from .filter import filter_for, filter_tile
from .jit import kernel
from .lanes import LANES, larger, load, splat
from .pattern import Pattern, ones
from .subbands import Templates, best_template, subbands_for
from .tiles import dot, fill, new_tile, put


@kernel
def survey(
    spectra: Floats,
    channels: Ints,
    inverse_std: Floats,
    pattern: Pattern,
    paper_pattern: Pattern,
    q: Floats,
    templates: Templates,
    with_paper: bool,
    with_templates: bool,
) -> tuple[Floats, Floats, Floats, Floats]:
    """Whiten some `channels` of `spectra`, and run both filters and the templates on them.

    The paper's forms and the templates' S/N are 0 unless they are asked for.

    Returns
    -------
    forms, template_snrs, paper_forms
        Each filter's form (nq, nspectra), and the best template's S/N.
    extremes
        How far, in σ, each spectrum's furthest channel lies from its mean.
    """
    bank = filter_for(pattern, q)
    paper_bank = filter_for(paper_pattern, q) if with_paper else bank
    subbands = subbands_for(templates, pattern.direction)
    count = len(spectra)
    forms = np.empty((len(q), count))
    paper_forms = np.zeros((len(q), count))
    template_snrs = np.zeros(count)
    extremes = np.empty(count)
    tile = new_tile(spectra.shape[1])
    for first in range(0, count, LANES):
        put(extremes, first, fill(tile, spectra, first, channels, inverse_std))
        # Both filters take the same whitened spectra, and differ in what they make of the noise.
        if with_paper:
            along = dot(tile, paper_bank.direction)
            filter_tile(tile, along, paper_bank, spectra, first, paper_forms)
        along = dot(tile, bank.direction)
        filter_tile(tile, along, bank, spectra, first, forms)
        if with_templates:  # last, as this overwrites the tile
            put(template_snrs, first, best_template(tile, along, subbands))
    return forms, template_snrs, paper_forms, extremes


def strongest_feature(z: Floats, narrowest: int, widest: int) -> Floats:
    """The S/N of each spectrum's strongest feature of so many channels, of either sign."""
    return _strongest_feature(z, np.arange(z.shape[1]), ones(z.shape[1]), narrowest, widest)


@kernel
def _strongest_feature(
    z: Floats, channels: Ints, unscaled: Floats, narrowest: int, widest: int
) -> Floats:
    count, nchan = z.shape
    best = np.empty(count)
    tile = new_tile(nchan)
    for first in range(0, count, LANES):
        fill(tile, z, first, channels, unscaled)
        mean = dot(tile, unscaled) / nchan
        strongest = splat(0.0)
        for width in range(narrowest, widest + 1):
            for start in range(nchan - width + 1):
                excess = mean * -width
                for i in range(start, start + width):
                    excess += load(tile, i)
                snr = excess * (1 / math.sqrt(width))
                strongest = larger(strongest, larger(snr, 0.0 - snr))
        put(best, first, strongest)
    return best
