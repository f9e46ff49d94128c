"""Steps 2 and 3: the best DM and width near a trigger, and its profile-matched spectrum."""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Floats, Ints
from ..statistic.jit import kernel
from ..statistic.lanes import LANES, load, load_singles, splat, store

# What the finer grid multiplies the coarse grid's false alarms by; see `rfkalman study refinement`.
REFINEMENT_TRIALS = 4.0
_SWEEP_STEPS = 3  # half steps of the coarse grid, either way
_ROWS = 2 * LANES  # a trigger is at most 4 fine rows wide


@kernel
def _series(data: Floats, lags: Floats, sweep: float, start: int, series: Floats) -> None:
    """The band's sum along one path, for 16 rows from `start`. `lags` is 1 at the bottom and 0 at the top."""
    early = late = splat(0.0)
    ntime = data.shape[1]
    for i in range(len(data)):
        first = start + int(sweep * lags[i] + 0.5)
        if 0 <= first <= ntime - _ROWS:
            early += load_singles(data, i * ntime + first)
            late += load_singles(data, i * ntime + first + LANES)
        else:  # at an end of the file
            for t in range(_ROWS):
                series[t] = data[i, first + t] if 0 <= first + t < ntime else 0.0
            early += load(series, 0)
            late += load(series, 1)
    store(series, 0, early)
    store(series, 1, late)


@kernel
def refined(
    data: Floats, lags: Floats, cells: Ints, step: int, shortest: float, longest: float, widest: int
) -> Floats:
    """For each trigger (sweep, start, width), the best nearby, and its sum over the square root of its width.

    `step` is the coarse grid's spacing. Sweeps stay from `shortest` to `longest`.
    """
    best, series = np.zeros((len(cells), 4)) - np.inf, np.empty(_ROWS)
    for n in range(len(cells)):
        sweep, start, width = cells[n, 0], cells[n, 1], cells[n, 2]
        for k in range(-_SWEEP_STEPS, _SWEEP_STEPS + 1):
            trial = min(max(sweep + 0.5 * k * step, shortest), longest)
            # A change of DM turns the path about its middle.
            first = max(start - int(np.rint((trial - sweep) / 2)) - width - step, 0)
            _series(data, lags, trial, first, series)
            for low in range(min(2 * (width + step) + 1, _ROWS)):
                total = 0.0
                for high in range(low, min(low + min(2 * width, widest), len(series))):
                    total += series[high]
                    snr = total / math.sqrt(high - low + 1)
                    if snr > best[n, 3]:
                        best[n, 0], best[n, 1], best[n, 2], best[n, 3] = (
                            trial,
                            first + low,
                            high - low + 1,
                            snr,
                        )
    return best


@kernel
def matched_profile(series: Floats) -> Floats:
    """Unit weights over a pulse's samples, from its band-averaged `series` in σ.

    The series is shrunk towards a boxcar by as much as noise could explain (James-Stein), so a faint
    pulse is not matched to its own noise.
    """
    mean = series.sum() / len(series)
    squares, norm = 1e-300, 0.0
    for value in series:
        squares += (value - mean) ** 2
    weights, trust = np.empty(len(series)), max(1 - (len(series) + 1) / squares, 0.0)
    for t in range(len(series)):
        weights[t] = max(mean + trust * (series[t] - mean), 0.0) if mean > 0 else 1.0
        norm += weights[t] ** 2
    for t in range(len(series)):
        weights[t] /= math.sqrt(norm)
    return weights


@kernel
def matched_spectra(
    data: Floats, lags: Floats, pulses: Floats, nchan: int
) -> tuple[Floats, Floats]:
    """For pulses (sweep, start, width), spectra with unit noise, and boxcar S/N over `nchan` channels."""
    spectra, snrs = np.zeros((len(pulses), len(data))), np.empty(len(pulses))
    rows = np.empty(_ROWS)
    for n in range(len(pulses)):
        sweep, start, series = pulses[n, 0], int(pulses[n, 1]), rows[: int(pulses[n, 2])]
        _series(data, lags, sweep, start, rows)
        for t in range(len(series)):
            series[t] /= math.sqrt(nchan)
        snrs[n], weights = series.sum() / math.sqrt(len(series)), matched_profile(series)
        for i in range(len(data)):
            first = start + int(sweep * lags[i] + 0.5)
            for t in range(min(len(weights), data.shape[1] - first)):
                spectra[n, i] += weights[t] * data[i, first + t]
    return spectra, snrs
