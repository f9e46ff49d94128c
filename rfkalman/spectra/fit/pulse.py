"""One Gaussian pulse, weighted by the burst's own spectrum (the paper's steps 2 and 3).

A grid finds the right peak near the trigger. The pulse and its weights are then improved in turn.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Bools, Floats
from ...model.burst import Beam, Burst, Fit, Measurement
from ...model.method import MASK_SIGMA
from ...model.physics import dispersion_delay_s
from ...statistic import template
from ...statistic.describe import matched_weights
from ...statistic.template import NARROWEST_SIGMA, Data, Match, Peak
from .residuals import Emission, emission_of, noise_scale, series_scatter

FWHM_SIGMAS = math.sqrt(8 * math.log(2))

_FAINTEST_SNR = 5.0  # noise alone comes near this somewhere on the grid
_REACH_WIDTHS = 8  # the fit sees so many of the boxcar's widths either side of it,
_REACH_ROWS = 16  # and so many more rows
_SIGMAS_IN_VIEW = 6  # the widest pulse still has this many σ within the rows
_SHAPED_COST = 9.0  # in S/N²: what the trigger's own weights gain from noise, over even ones
_GRID_SHARE = 0.9  # of a peak's S/N that the nearest place on the grid has
_ROUNDS = 2
_SAME_WEIGHTS = 0.999  # the cosine between two sets of weights that give the same fit
_SIMILAR_WEIGHTS = 0.98  # and that for which the grid would find the same peak
_SAME_POWER = 0.5  # in S/N²: two climbs that end this close have found one peak
_SHORTEST_LEVER = 0.1  # of the whole band's. It bounds the DMs tried for a very narrow burst.
_RESOLVED_POWER = 4.0  # in S/N²: by how much a pulse of half the width must fit worse
_SHARPEST_SEEN = 3.0  # over its S/N: the σ in rows under which a pulse is hardly resolved
_WITHIN_A_ROW = 0.3  # in rows: the error of a pulse that is known only to lie in one row

# The trials grow with the angle between the trigger's boxcar and the fitted pulse. Up to the angle
# at which real bursts lie from a search's grid, each parameter spans this many of its own σ. Both
# that span and its growth are what `rfkalman study calibration` finds to hold.
_USUAL_ANGLE = 0.7
_USUAL_SPAN = 1.2
_SPAN_POWER = 2.5


class _Solution(NamedTuple):
    """The best `place` in some `data`, for the `weights`.

    A sweep of 1 is a change in DM of `dm_per_sweep`, and delays the top of the band by `top_lever`.
    `rivals` is the covariance in time and sweep of the grid's places, weighted by their likelihood.
    """

    data: Data
    weights: Floats
    place: Peak
    match: Match
    dm_per_sweep: float
    top_lever: float
    rivals: Floats


def fit_of(burst: Burst, beam: Beam) -> Fit | None:
    """Fit the `beam` of `burst`. There is no fit if it holds no clear pulse near the trigger."""
    live = _live_channels(burst, beam)
    width = len(beam.pulse)
    reach = _REACH_WIDTHS * width + _REACH_ROWS
    rows = slice(max(beam.pulse.start - reach, 0), min(beam.pulse.stop + reach, len(beam.z)))
    boxcar = range(beam.pulse.start - rows.start, beam.pulse.stop - rows.start)
    data = _data_of(beam, rows, live)
    solution = _solved(data, _delays_in_rows(burst, beam), burst, boxcar, live)
    if solution is None:
        return None
    data, weights, place, match, dm_per_sweep, *_ = solution

    quiet = beam.clear.copy()
    peak = rows.start + place.time
    quiet[max(int(peak - 3 * place.sigma - 1), 0) : max(int(peak + 3 * place.sigma + 2), 0)] = False
    direction = np.where(live, beam.direction, 0.0)
    scatter, flat_scatter = series_scatter(beam, quiet, place.sigma, weights, direction)
    if template.snr_of(match) < _FAINTEST_SNR * scatter:
        return None

    flat_snr, sigmas = _spectrum(match, direction)
    scale = noise_scale(beam, quiet, place.sigma, live)
    if beam.boxcar_noise is not None:  # it is then scored against the boxcar's own estimates
        sigmas *= beam.boxcar_noise / np.where(live, burst.noise.std, np.inf)
    whole_covariance = _covariance(solution, scatter)
    covariance = whole_covariance[1:, 1:]
    if not (np.diag(covariance) > 0).all():  # too little of the pulse was recorded
        return None
    is_swept = dm_per_sweep != 0
    is_placed = not is_swept or covariance[1, 1] < ((width + 2) / 2) ** 2
    is_resolved = _is_resolved(solution, scatter)
    emission = emission_of(data, weights, place, boxcar, live, scatter)
    area, peak_height = _brightness(solution, whole_covariance, flat_scatter, emission)
    per_sigma = _sefd_per_sigma(burst, beam)
    fwhm = FWHM_SIGMAS * place.sigma
    at_top = np.array([1.0, solution.top_lever, 0.0])
    arrival = place.time + place.sweep * solution.top_lever - boxcar.start
    dm = (math.nan if beam.dm is None else beam.dm) + place.sweep * dm_per_sweep
    dm_error = math.sqrt(covariance[1, 1]) * dm_per_sweep
    return Fit(
        snr=flat_snr / flat_scatter,
        sigmas=sigmas / scale if beam.is_at_best_position else None,
        scatter=scatter / scale,
        spans=_spans(solution, boxcar),
        time_s=_kept(is_placed, arrival, math.sqrt(at_top @ covariance @ at_top), beam.row_s),
        dm=_kept(is_swept and is_placed, dm, dm_error, 1.0),
        width_s=_kept(
            is_resolved, fwhm, fwhm * math.expm1(math.sqrt(covariance[2, 2])), beam.row_s
        ),
        fluence=_kept(beam.is_at_best_position, *area, 1e3 * beam.row_s * per_sigma),
        peak_flux=_kept(beam.is_at_best_position and is_resolved, *peak_height, per_sigma),
        residual_snr=emission.residual_snr if emission else None,
    )


def _live_channels(burst: Burst, beam: Beam) -> Bools:
    live = (burst.noise.std > 0) & (beam.direction > 0)
    if burst.noise.outlier_sigmas is not None:
        live &= burst.noise.outlier_sigmas <= MASK_SIGMA
    return live


def _data_of(beam: Beam, rows: slice, live: Bools) -> Data:
    """The `rows`, about a baseline that the pulse's own rows share in, as least squares has it."""
    z = np.where(live, beam.z[rows], np.nan)
    count = beam.baseline_rows
    if beam.baseline is not None:
        on = z[~beam.clear[rows]]
        count += len(on)
        z -= np.nansum(on, axis=0) / count
    return Data(np.ascontiguousarray(z.T), beam.lags, np.zeros(len(live)), 1 / count)


def _delays_in_rows(burst: Burst, beam: Beam) -> Floats | None:
    """Each channel's delay for one unit of DM. With no sample time only their ratios are right."""
    freqs = burst.freqs_mhz
    if freqs is None or not 0 < freqs[0] < freqs[-1]:
        return None
    return dispersion_delay_s(1.0, freqs, freqs[-1]) / (beam.row_s if beam.row_s > 0 else 1.0)


def _solved(
    data: Data, delays: Floats | None, burst: Burst, boxcar: range, live: Bools
) -> _Solution | None:
    if not live.any():
        return None
    even = live / math.sqrt(np.count_nonzero(live))
    own = matched_weights(burst.spectrum / np.where(live, burst.noise.std, np.nan))
    # At a wrong DM the trigger sees only part of a burst's band, so even weights are tried too.
    best = _searched(data, delays, even, even, boxcar)
    if own @ even < _SAME_WEIGHTS:
        shaped = _searched(data, delays, own, even, boxcar)
        if _power(shaped) - _SHAPED_COST > _power(best):
            best = shaped
    for _ in range(_ROUNDS if best else 0):
        assert best is not None
        weights = matched_weights(_in_sigmas(best.match))
        likeness = weights @ best.weights
        if likeness > _SAME_WEIGHTS:
            break
        place, match = template.climbed(best.data, weights, best.place, _widest_sigma(data))
        best = best._replace(weights=weights, place=place, match=match)
        if likeness > _SIMILAR_WEIGHTS:
            break
        searched = _searched(data, delays, weights, even, boxcar)
        if _power(searched) > _power(best) - _SAME_POWER:
            best = searched
    return best


def _searched(
    data: Data, delays: Floats | None, weights: Floats, even: Floats, boxcar: range
) -> _Solution | None:
    """Climb from the best place on the grid, unless that is too faint."""
    levers, dm_per_sweep, top_lever = _levers(delays, weights, even)
    data = data._replace(levers=levers)
    middle = (boxcar.start + boxcar.stop) / 2 - weights**2 @ data.lags
    places, snrs = template.on_grid(data, weights, middle, len(boxcar))
    if snrs.max() < _GRID_SHARE * _FAINTEST_SNR:
        return None
    start = places[snrs.argmax()]
    place, match = template.climbed(data, weights, Peak(*start), _widest_sigma(data))
    likelihoods = np.exp((snrs.clip(0) ** 2 - snrs.max() ** 2) / 2)
    offsets = (places - start)[:, :2]
    # Its neighbours on the grid are the same peak, whose curvature says more than they can.
    offsets[np.abs(offsets[:, 1]) < 1.5 * template.sweep_step_for(len(boxcar))] = 0
    rivals = (offsets.T * likelihoods) @ offsets / likelihoods.sum()
    return _Solution(data, weights, place, match, dm_per_sweep, top_lever, rivals)


def _power(solution: _Solution | None) -> float:
    return -math.inf if solution is None else max(template.snr_of(solution.match), 0.0) ** 2


def _levers(delays: Floats | None, weights: Floats, even: Floats) -> tuple[Floats, float, float]:
    """`Data.levers` that turn about the burst's own middle, and the rest that `_Solution` has.

    Time and DM are then least correlated, and a sweep is the rms delay across the burst's band.
    """
    if delays is None:
        return np.zeros(len(weights)), 0.0, 0.0
    pivot = float(weights**2 @ delays)
    whole = even**2 @ (delays - even**2 @ delays) ** 2
    spread = math.sqrt(max(weights**2 @ (delays - pivot) ** 2, _SHORTEST_LEVER**2 * whole))
    if not spread:
        return np.zeros(len(weights)), 0.0, 0.0
    return (delays - pivot) / spread, 1 / spread, -pivot / spread


def _widest_sigma(data: Data) -> float:
    return data.z.shape[1] / _SIGMAS_IN_VIEW


def _is_resolved(solution: _Solution, scatter: float) -> bool:
    """Whether the data fix the width. The curvature cannot tell, for a pulse of a row or two."""
    data, weights, place, *_ = solution
    if not 1.01 * NARROWEST_SIGMA < place.sigma < 0.99 * _widest_sigma(data):
        return False
    half = place.sigma / 2
    _, narrower = template.climbed(data, weights, place._replace(sigma=half), half)
    return _power(solution) - template.snr_of(narrower) ** 2 > _RESOLVED_POWER * scatter**2


def _in_sigmas(match: Match) -> Floats:
    return match.sums / np.sqrt(np.where(match.norms > 0, match.norms, np.nan))


def _spectrum(match: Match, direction: Floats) -> tuple[float, Floats]:
    """The S/N of a flat burst, and the spectrum in σ, with 0 where it has no samples.

    A pulse that straddles two rows has less S/N than one within a row, which would cut a sawtooth
    into a flat burst. So the spectrum is turned, which leaves noise as it is, until a flat burst
    lies along the trigger's own `direction`.
    """
    sigmas = np.nan_to_num(_in_sigmas(match))
    flat = direction * np.sqrt(match.norms)
    flat /= np.linalg.norm(flat)
    trigger = direction / np.linalg.norm(direction)
    both = flat + trigger
    snr = float(flat @ sigmas)
    return snr, sigmas - both * (both @ sigmas) / (1 + flat @ trigger) + 2 * snr * trigger


def _covariance(solution: _Solution, scatter: float) -> Floats:
    """Of ln amplitude, time, sweep and ln σ. The first has only what the others' errors add."""
    data, weights, place, match, *_ = solution
    snr = template.snr_of(match) / scatter

    def from_curvature(curvature: Floats) -> Floats:
        information = curvature * snr**2 / curvature[0, 0]
        information[1:, 1:] += np.diag([1e-6, 1e-6, 1.0])  # what is not fixed is then merely vague
        if place.sigma < 0.5:  # inside one row the S/N may have no slope, but the row bounds it
            pivot = weights**2 @ data.levers
            moments = [[1.0, pivot], [pivot, weights**2 @ data.levers**2]]
            information[1:3, 1:3] += np.array(moments) / _WITHIN_A_ROW**2
        return np.linalg.inv(information) - np.diag([1 / snr**2, 0, 0, 0])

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


def _brightness(
    solution: _Solution, covariance: Floats, scatter: float, emission: Emission | None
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


def _spans(solution: _Solution, boxcar: range) -> tuple[float, ...]:
    """`Fit.spans`."""
    data, weights, place, match, dm_per_sweep, *_ = solution
    overlap = template.share_in_boxcar(data, weights, place, boxcar.start, boxcar.stop)
    cosine = overlap / math.sqrt(match.curvature[0, 0] * len(boxcar))
    span = _USUAL_SPAN * max(math.acos(min(cosine, 1.0)) / _USUAL_ANGLE, 1.0) ** _SPAN_POWER
    return (span,) * (3 if dm_per_sweep else 2)


def _kept(is_fixed: bool, value: float, error: float, unit: float) -> Measurement | None:
    """A measurement in other units, unless the data cannot fix it or the unit is not known."""
    if not is_fixed or not math.isfinite((value + error) * unit):
        return None
    return Measurement(float(value * unit), float(error * unit))
