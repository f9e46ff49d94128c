"""The fit: one dispersed Gaussian pulse, weighted by the burst's own spectrum."""

from __future__ import annotations

import math

import numpy as np

from ...model.arrays import Bools, Floats
from ...model.burst import Beam, Burst, Fit
from ...model.physics import dispersion_delay_s
from ...statistic import template
from ...statistic.pattern import unit
from ...statistic.template import Data, Match
from .measurements import measured
from .residuals import emission_of, noise_scale, series_scatter
from .search import FAINTEST_SNR, Solution, solved

_REACH_WIDTHS = 8  # the fit sees so many of the boxcar's widths either side of it,
_REACH_ROWS = 16  # and so many more rows

# The trials grow with the angle between the trigger's boxcar and the fitted pulse. Up to the angle
# at which real bursts lie from a search's grid, each parameter spans this many of its own σ. Both
# that span and its growth are what `rfkalman study calibration` finds to hold.
_USUAL_ANGLE = 0.7
_USUAL_SPAN = 1.2
_SPAN_POWER = 2.5


def fit_of(burst: Burst, beam: Beam) -> Fit | None:
    """Fit the `beam` of `burst`. There is no fit if it holds no clear pulse near the trigger."""
    live = _live_channels(burst, beam)
    reach = _REACH_WIDTHS * len(beam.pulse) + _REACH_ROWS
    rows = slice(max(beam.pulse.start - reach, 0), min(beam.pulse.stop + reach, len(beam.z)))
    boxcar = range(beam.pulse.start - rows.start, beam.pulse.stop - rows.start)
    solution = solved(_data_of(beam, rows, live), _delays_in_rows(burst, beam), burst, boxcar, live)
    if solution is None:
        return None
    data, weights, place, match, *_ = solution

    distances = np.abs(np.arange(len(beam.z)) + 0.5 - rows.start - place.time)
    quiet = beam.clear & (distances > 3 * place.sigma + 1.5)
    direction = np.where(live, beam.direction, 0.0)
    scatter = series_scatter(beam, quiet, place.sigma, weights, direction)
    if template.snr_of(match) < FAINTEST_SNR * scatter.own:
        return None

    flat_snr, sigmas = _spectrum(match, direction)
    scale = noise_scale(beam, quiet, place.sigma, live)
    if beam.boxcar_noise is not None:  # it is then scored against the boxcar's own estimates
        sigmas *= beam.boxcar_noise / np.where(live, burst.noise.std, np.inf)
    emission = emission_of(data, weights, place, boxcar, live, scatter.own)
    return Fit(
        snr=flat_snr / scatter.flat,
        sigmas=sigmas / scale if beam.is_at_best_position else None,
        scatter=scatter.own / scale,
        spans=_spans(solution, boxcar),
        residual_snr=emission.residual_snr if emission else None,
        **measured(solution, burst, beam, boxcar, scatter, emission)._asdict(),
    )


def _live_channels(burst: Burst, beam: Beam) -> Bools:
    live = (burst.noise.std > 0) & (beam.direction > 0) & np.isfinite(burst.spectrum)
    return burst.noise.unmasked(live, beam.mask_sigma)


def _data_of(beam: Beam, rows: slice, live: Bools) -> Data:
    """The `rows`, about a baseline that the pulse's own rows share in, as least squares has it."""
    z = np.where(live, beam.z[rows], np.nan)
    count = beam.baseline_rows
    if beam.baseline is not None:
        on = z[~beam.clear[rows]]
        count += len(on)
        z -= np.where(np.isnan(on), 0.0, on).sum(axis=0) / count
    return Data(np.ascontiguousarray(z.T, float), beam.lags, np.zeros(len(live)), 1 / count)


def _delays_in_rows(burst: Burst, beam: Beam) -> Floats | None:
    """Each channel's delay for one unit of DM. With no sample time only their ratios are right."""
    freqs = burst.freqs_mhz
    if freqs is None or not 0 < freqs[0] < freqs[-1]:
        return None
    return dispersion_delay_s(1.0, freqs, freqs[-1]) / (beam.row_s if beam.row_s > 0 else 1.0)


def _spectrum(match: Match, direction: Floats) -> tuple[float, Floats]:
    """The S/N of a flat burst, and the spectrum in σ, with 0 where it has no samples.

    A pulse that straddles two rows has less S/N than one within a row, which would cut a sawtooth
    into a flat burst. So the spectrum is turned, which leaves noise as it is, until a flat burst
    lies along the trigger's own `direction`.
    """
    noise = np.sqrt(match.norms)
    sigmas = match.sums / np.where(noise > 0, noise, np.inf)
    flat = unit(direction * noise)
    trigger = unit(direction)
    both = flat + trigger
    snr = float(flat @ sigmas)
    return snr, sigmas - both * (both @ sigmas) / (1 + flat @ trigger) + 2 * snr * trigger


def _spans(solution: Solution, boxcar: range) -> tuple[float, ...]:
    """`Fit.spans`."""
    data, weights, place, match, dm_per_sweep, *_ = solution
    overlap = template.share_in_boxcar(data, weights, place, boxcar.start, boxcar.stop)
    cosine = overlap / math.sqrt(match.curvature[0, 0] * len(boxcar))
    span = _USUAL_SPAN * max(math.acos(min(cosine, 1.0)) / _USUAL_ANGLE, 1.0) ** _SPAN_POWER
    return (span,) * (3 if dm_per_sweep else 2)
