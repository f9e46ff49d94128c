"""From the best pulse to the values that are stored, with their errors."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats
from ...model.burst import Beam, Burst, Measurement
from ...statistic import template
from ...statistic.template import NARROWEST_SIGMA, Peak
from .residuals import Emission, Scatters
from .search import Solution, widest_sigma

FWHM_SIGMAS = math.sqrt(8 * math.log(2))

_RESOLVED_POWER = 4.0  # in S/N²: by how much a pulse of half the width must fit worse
_SHARPEST_SEEN = 3.0  # over its S/N: the σ in rows under which a pulse is hardly resolved
_WITHIN_A_ROW = 0.3  # in rows: the error of a pulse that is known only to lie in one row
_VAGUE = np.diag([0.0, 1e-6, 1e-6, 1.0])  # the information about what the data do not fix


class Measurements(NamedTuple):
    """Those of `Fit`, with None for what the data cannot fix."""

    time_s: Measurement | None = None
    dm: Measurement | None = None
    width_s: Measurement | None = None
    fluence: Measurement | None = None
    peak_flux: Measurement | None = None


def measured(
    solution: Solution,
    burst: Burst,
    beam: Beam,
    boxcar: range,
    scatter: Scatters,
    emission: Emission | None,
) -> Measurements:
    """Measure a `solution`, whose rows have the trigger's `boxcar`.

    If one pulse fits badly, the fluence is that of the `emission`.
    """
    place = solution.place
    try:
        covariance = _covariance(solution, scatter.own)
    except np.linalg.LinAlgError:
        return Measurements()
    variances = covariance.diagonal()[1:].tolist()
    if not all(each > 0 for each in variances):  # too little of the pulse was recorded
        return Measurements()
    _, sweep_error, log_width_error = map(math.sqrt, variances)
    is_swept = solution.dm_per_sweep != 0
    is_placed = not is_swept or sweep_error < (len(boxcar) + 2) / 2  # half of what the grid tried
    rival, is_resolved = _at_half_the_width(solution, scatter.own)

    arrival = place.time + place.sweep * solution.top_lever - boxcar.start
    at_top = np.array([0.0, 1.0, solution.top_lever, 0.0])
    arrival_error = math.sqrt(abs(at_top @ covariance @ at_top))
    if not is_resolved:  # a narrower pulse would have to lie elsewhere to fill the same rows
        arrival_error = math.hypot(arrival_error, rival.time - place.time)
    dm = (math.nan if beam.dm is None else beam.dm) + place.sweep * solution.dm_per_sweep
    fwhm = FWHM_SIGMAS * place.sigma
    area, height = _brightness(solution, covariance, scatter.flat, emission)
    # Away from its best position a burst has lost an unknown part of its flux.
    per_sigma = _sefd_per_sigma(burst, beam) if beam.is_at_best_position else math.nan
    return Measurements(
        time_s=_kept(is_placed, arrival, arrival_error, beam.row_s),
        dm=_kept(is_swept and is_placed, dm, sweep_error * solution.dm_per_sweep, 1.0),
        width_s=_kept(is_resolved, fwhm, fwhm * math.expm1(log_width_error), beam.row_s),
        fluence=_kept(True, *area, 1e3 * beam.row_s * per_sigma),
        peak_flux=_kept(is_resolved, *height, per_sigma),
    )


def _covariance(solution: Solution, scatter: float) -> Floats:
    """Of ln amplitude, time, sweep and ln σ. The first has only what the others' errors add."""
    data, weights, place, match, *_ = solution
    snr = template.snr_of(match) / scatter

    def from_curvature(curvature: Floats) -> Floats:
        information = curvature * (snr**2 / curvature[0, 0]) + _VAGUE
        if place.sigma < 0.5:  # inside one row the S/N may have no slope, but the row bounds it
            levers = weights * data.levers
            pivot = weights @ levers
            moments = [[1.0, pivot], [pivot, levers @ levers]]
            information[1:3, 1:3] += np.array(moments) / _WITHIN_A_ROW**2
        covariance = np.linalg.inv(information)
        covariance[0, 0] -= 1 / snr**2
        return covariance

    covariance = from_curvature(match.curvature)
    others = [solution.rivals]  # a faint burst's best peak may not be the true one
    if place.sigma < _SHARPEST_SEEN / snr:  # and noise makes it look sharper than it can be
        wider = template.matched(data, weights, place._replace(sigma=_SHARPEST_SEEN / snr))
        others.append(from_curvature(wider.curvature)[1:3, 1:3])
    for other in others:
        if other[1, 1] > covariance[2, 2]:
            time_variance = max(other[0, 0], covariance[1, 1])
            covariance[1:3, 1:3] = other
            covariance[1, 1] = time_variance
    return covariance


def _at_half_the_width(solution: Solution, scatter: float) -> tuple[Peak, bool]:
    """The best pulse of half the width, and whether the data tell it from the solution.

    For a pulse of a row or two, the curvature alone would claim that they do.
    """
    data, weights, place, *_ = solution
    if not 1.01 * NARROWEST_SIGMA < place.sigma < 0.99 * widest_sigma(data):
        return place, False
    half = place.sigma / 2
    rival, match = template.climbed(data, weights, place._replace(sigma=half), half)
    lead = template.snr_of(solution.match) ** 2 - template.snr_of(match) ** 2
    return rival, lead > _RESOLVED_POWER * scatter**2


def _brightness(
    solution: Solution, covariance: Floats, scatter: float, emission: Emission | None
) -> tuple[Measurement, Measurement]:
    """The pulse's area in σ × rows and its height in σ, as means over all the channels."""
    match = solution.match
    area = match.sums.sum() / match.norms.sum()
    noise = scatter / math.sqrt(match.norms.sum())
    per_row = 1 / (solution.place.sigma * math.sqrt(2 * math.pi))

    def error(slopes: list[float]) -> float:
        return math.sqrt(noise**2 + area**2 * max(slopes @ covariance @ slopes, 0.0))

    height = Measurement(area * per_row, error([1, 0, 0, -1]) * per_row)
    if emission is not None:
        return Measurement(emission.area, emission.area_noise * scatter), height
    return Measurement(area, error([1, 0, 0, 0])), height


def _sefd_per_sigma(burst: Burst, beam: Beam) -> float:
    """The radiometer equation for one sample of one channel, with two polarisations; or NaN."""
    if burst.freqs_mhz is None or len(burst.freqs_mhz) < 2:
        return math.nan
    # Channels that share their noise are each that much wider than their spacing.
    spacings = np.sort(np.diff(burst.freqs_mhz))
    channel_hz = 1e6 * spacings[len(spacings) // 2] * (1 + 2 * burst.noise.correlation)
    samples = 2 * channel_hz * beam.row_s
    return 1 / math.sqrt(samples) if samples > 0 else math.nan


def _kept(is_fixed: bool, value: float, error: float, unit: float) -> Measurement | None:
    """A measurement in other units, unless the data cannot fix it or the unit is not known."""
    if not is_fixed or not math.isfinite((value + error) * unit):
        return None
    return Measurement(float(value * unit), float(error * unit))
