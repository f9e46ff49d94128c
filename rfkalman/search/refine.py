"""Steps 2 and 3: the best DM and width near a trigger, and its profile-matched spectrum."""

from __future__ import annotations

import math
from copy import deepcopy

import numpy as np

from ..model.arrays import Floats, Ints
from ..statistic.jit import inner, kernel
from ..statistic.paths import PATH_ROWS, path_sums
from .coarse import Triggers

# What the finer grid multiplies the coarse grid's false alarms by; see `rfkalman study refinement`.
REFINEMENT_TRIALS = 4.0
_SWEEP_STEPS = 3  # half steps of the coarse grid, either way
_CACHED_SWEEPS = 128
_INVERSE_ROOTS = 1 / np.sqrt(np.arange(1, PATH_ROWS + 1))


def refine(
    data: Floats,
    lags: Floats,
    triggers: Triggers,
    *,
    step: int,
    shortest: float,
    longest: float,
    widest: int,
) -> tuple[Triggers, Floats]:
    """Move each trigger to the best sweep, start and width nearby. All are in fine rows.

    Parameters
    ----------
    data : (nchan, ntime)
        A block's.
    lags : (nchan,)
        Each channel's share of the sweep: 1 at the bottom of the band and 0 at the top.
    step
        The coarse grid's spacing.
    shortest, longest, widest
        The limits on sweep and width.

    Returns
    -------
    best
        The triggers once moved, in the same order.
    sums
        The sum of each over the square root of its width.
    """
    best = deepcopy(triggers)
    # In order of time, each trigger finds most of its samples still in the processor's cache.
    order = np.lexsort((best.start, best.sweep // _CACHED_SWEEPS))
    sums = _move_to_best(data, lags, best, order, step, shortest, longest, widest)
    return best, sums


@kernel
def _move_to_best(
    data: Floats,
    lags: Floats,
    triggers: Triggers,
    order: Ints,
    step: int,
    shortest: float,
    longest: float,
    widest: int,
) -> Floats:
    sums = np.empty(len(triggers.sweep))
    series = np.empty(PATH_ROWS)
    for n in order:
        sweep = triggers.sweep[n]
        start = triggers.start[n]
        width = triggers.width[n]
        sums[n] = -np.inf
        for k in range(-_SWEEP_STEPS, _SWEEP_STEPS + 1):
            trial = min(max(sweep + 0.5 * k * step, shortest), longest)
            # A change of DM turns the path about its middle.
            first = max(start - int(np.rint((trial - sweep) / 2)) - width - step, 0)
            path_sums(data, lags, trial, first, series)
            for low in range(min(2 * (width + step) + 1, PATH_ROWS)):
                total = 0.0
                for high in range(low, min(low + min(2 * width, widest), len(series))):
                    total += series[high]
                    scaled = total * _INVERSE_ROOTS[high - low]
                    if scaled > sums[n]:
                        sums[n] = scaled
                        triggers.sweep[n] = trial
                        triggers.start[n] = first + low
                        triggers.width[n] = high - low + 1
    return sums


@inner
def matched_profile(series: Floats) -> Floats:
    """Unit weights over a pulse's samples, from its band-averaged `series` in σ.

    The series is shrunk towards a boxcar by as much as noise could explain (James-Stein), so a
    faint pulse is not matched to its own noise.
    """
    mean = 0.0
    for value in series:
        mean += value / len(series)
    squares = 1e-300  # not 0, as it divides
    for value in series:
        squares += (value - mean) ** 2
    trust = max(1 - (len(series) + 1) / squares, 0.0)
    weights = np.empty(len(series))
    norm = 0.0
    for t in range(len(series)):
        weights[t] = max(mean + trust * (series[t] - mean), 0.0) if mean > 0 else 1.0
        norm += weights[t] ** 2
    for t in range(len(series)):
        weights[t] /= math.sqrt(norm)
    return weights


@kernel
def matched_spectra(
    data: Floats, lags: Floats, triggers: Triggers, nchan: int
) -> tuple[Floats, Floats]:
    """Each trigger's spectrum, weighted by its `matched_profile`.

    `data` and `lags` are as for `refine`, and `nchan` is how many channels are good.

    Returns
    -------
    spectra : (ntriggers, len(data))
        With unit noise.
    snrs : (ntriggers,)
        The plain boxcar's S/N, for thermal noise.
    """
    count = len(triggers.sweep)
    spectra = np.zeros((count, len(data)))
    snrs = np.zeros(count)
    rows = np.empty(PATH_ROWS)
    for n in range(count):
        sweep = triggers.sweep[n]
        start = triggers.start[n]
        series = rows[: triggers.width[n]]
        path_sums(data, lags, sweep, start, rows)
        for t in range(len(series)):
            series[t] /= math.sqrt(nchan)
            snrs[n] += series[t] / math.sqrt(len(series))
        weights = matched_profile(series)
        for i in range(len(data)):
            first = start + int(sweep * lags[i] + 0.5)
            for t in range(min(len(weights), data.shape[1] - first)):
                spectra[n, i] += weights[t] * data[i, first + t]
    return spectra, snrs
