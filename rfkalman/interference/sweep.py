"""Measuring whether a candidate follows the sweep that was removed from it.

In dedispersed data a burst is upright. Anything that reached all its channels at once is slanted,
by exactly the sweep that was removed. Both shapes are fitted with the same freedom, and compared.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.arrays import Bools, Floats, Ints
from ..model.burst import Vicinity
from ..model.physics import dispersion_delay_s
from ..statistic.rectangles import Rectangles, best_fit

# The S/N² that a further band must add to a fit. Noise reaches it in about one spectrum in ten.
BAND_COST = 12.0
_PHASES = (0.0, 1 / 3, 2 / 3)
_MARGIN = 0.25  # of its duration: what is blanked either side of an undispersed feature
# The Gaussians that are tried, in units of a rectangle's duration. The best σ is about 0.36.
_CENTRES = np.linspace(-0.4, 0.4, 9)
_SIGMAS = np.array([0.25, 0.36, 0.5])
_SHARPEST_ROWS = 0.45
_TINY = 1e-300
# A speck stands clear of the noise, and has this share of the S/N of a fit's brightest column.
_SPECK_SIGMA = 4.5
_SPECK_SHARE = 0.3


class Comparison(NamedTuple):
    """The best fit along the candidate's path, and the best undispersed one that touches it.

    The undispersed fit's rows are those of a picture whose columns were moved by `shifts`.
    """

    dispersed: Rectangles
    undispersed: Rectangles
    shifts: Ints

    @property
    def lead(self) -> float:
        """How much better, in S/N², the candidate's path fits."""
        return self.dispersed.power - self.undispersed.power


def delays(vicinity: Vicinity, dm: float) -> Floats:
    """How many rows after the top of the band a pulse of this `dm` arrives in each group."""
    # Without a sample time only slants are compared, and any scale of DM will do for those.
    delays_s = dispersion_delay_s(dm, vicinity.freqs_mhz, vicinity.top_mhz)
    return 1e3 * delays_s / (vicinity.row_ms or 1.0)


def along_path(
    vicinity: Vicinity, image: Floats, band_cost: float | None, least: float = 0.0
) -> Rectangles:
    """The best upright fit to `image` that overlaps the candidate's boxcar; see `best_fit`."""
    rows = range(vicinity.start, vicinity.start + vicinity.width)
    return best_fit(image, vicinity.counts, rows, band_cost, least=least)


def compared(
    vicinity: Vicinity,
    image: Floats,
    dispersed: Rectangles,
    dm: float,
    band_cost: float | None,
    phases: Sequence[float] = (0.0,),
) -> Comparison:
    """Set `dispersed` against a signal that is undispersed, given that `dm` was removed.

    The sweep is rounded to whole rows after adding whichever of the `phases` fits best. With 0 that
    undoes the dedispersion exactly, if a row is one sample.
    """
    on = image[dispersed.start : dispersed.stop]
    brightness = np.add.reduce(on, where=~np.isnan(on))
    strongest = int(np.where(dispersed.columns, brightness, -np.inf).argmax())
    lags = np.rint(np.add.outer(phases, delays(vicinity, dm)))
    lags -= lags[:, strongest, None]
    rows = range(dispersed.start, dispersed.stop)
    trials = (
        Comparison(
            dispersed, best_fit(image, vicinity.counts, rows, band_cost, strongest, shifts), shifts
        )
        for shifts in np.minimum(np.maximum(lags, -len(image)), len(image)).astype(np.int64)
    )
    return min(trials, key=lambda comparison: comparison.lead)


def closest(
    vicinity: Vicinity, dispersed: Rectangles, dm: float, band_cost: float | None
) -> Comparison:
    """`compared` at the best of a few phases, for when the two fits differ by little."""
    return compared(vicinity, vicinity.image, dispersed, dm, band_cost, _PHASES)


def blanked(image: Floats, comparison: Comparison) -> Floats:
    """`image` without the undispersed feature, nor its edges."""
    fit = comparison.undispersed
    margin = math.ceil(_MARGIN * (fit.stop - fit.start))
    rows = np.arange(len(image))[:, None] + comparison.shifts
    columns = np.convolve(fit.columns, np.ones(3), "same") > 0
    return np.where(
        (rows >= fit.start - margin) & (rows < fit.stop + margin) & columns, np.nan, image
    )


def spread(vicinity: Vicinity, columns: Bools, dm: float) -> float:
    """The rows over which a pulse of this `dm` sweeps through the chosen `columns`."""
    counts = vicinity.counts[columns]
    lags = delays(vicinity, dm)[columns]
    variance = np.average((lags - np.average(lags, weights=counts)) ** 2, weights=counts)
    return math.sqrt(12 * variance)  # the width of a uniform distribution with that variance


def smooth_power(vicinity: Vicinity, fit: Rectangles, dm: float) -> float:
    """The best S/N² of a Gaussian pulse near `fit` that is slanted as if `dm` were removed from it.

    Unlike a rectangle's, it changes smoothly with slants of less than a row or a duration.
    """
    duration = fit.stop - fit.start
    rows = np.arange(
        max(fit.start - duration - 1, 0), min(fit.stop + duration + 1, len(vicinity.image))
    )
    on = np.nansum(vicinity.image[fit.start : fit.stop], axis=0) / math.sqrt(duration)
    spectrum = np.maximum(on - 1, 0)  # less what noise would add
    columns = np.flatnonzero(spectrum)
    if not len(columns):
        return 0.0
    spectrum = spectrum[columns]
    image = vicinity.image[rows][:, columns]
    lags = delays(vicinity, dm)[columns]
    lags -= np.average(lags, weights=spectrum**2)
    centres = (fit.start + fit.stop - 1) / 2 + duration * _CENTRES
    times = rows[:, None] + lags - centres[:, None, None]
    sigmas = np.maximum(duration * _SIGMAS, _SHARPEST_ROWS)[:, None, None, None]
    templates = np.exp(-0.5 * (times / sigmas) ** 2) * spectrum * np.isfinite(image)
    sums = np.maximum((templates * np.nan_to_num(image)).sum(axis=(2, 3)), 0)
    return float((sums**2 / ((templates**2).sum(axis=(2, 3)) + _TINY)).max())


def specks_elsewhere(image: Floats, fit: Rectangles) -> int:
    """How many columns outside `fit` hold, at other times, something as brief and bright."""
    rows = fit.stop - fit.start
    sums = np.cumsum(np.nan_to_num(image), axis=0)
    snrs = (sums[rows - 1 :] - np.pad(sums[:-rows], ((1, 0), (0, 0)))) / math.sqrt(rows)
    bright = max(_SPECK_SIGMA, _SPECK_SHARE * snrs[fit.start, fit.columns].max())
    snrs[max(fit.start - rows, 0) : fit.stop] = 0  # a burst's wings are no specks
    return int(np.count_nonzero(snrs[:, ~fit.columns].max(axis=0) > bright))
