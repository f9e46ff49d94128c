"""From a `Candidate` to the `Record` that is stored. Every driver takes this one path."""

from __future__ import annotations

import math
from collections.abc import Iterable

from ..config import Config
from ..errors import MachineError, cause_of, is_passing, logger_of
from ..interference.recurrence import with_recurrences
from ..model.burst import Fit, Refinement
from ..model.candidate import (
    FROM_SPECTRUM,
    FROM_VISIBILITIES,
    ORIGIN,
    RECORDING,
    SHARED_ID,
    Candidate,
    Document,
    Record,
    plain,
)
from ..model.fields import PREFIX
from ..model.flags import LISTED_SNR, SWEEP_LOST, flags_raised_by
from ..model.known import ANNOUNCED, GALACTIC_DM, KNOWN_KIND, KNOWN_SOURCE, TARGET, amended
from ..model.labels import LABEL_FIELDS
from ..model.method import METHOD_VERSION
from ..model.physics import ARCSEC_PER_DEGREE, SECONDS_PER_DAY
from ..model.rescue import THRESHOLD, TRIGGER_SNR, verdict_of
from ..model.saved_spectrum import pack, rounded
from ..model.score import Score
from ..model.statuses import ERROR, OK
from ..sky.matching import identity_of
from .assessment import assess

logger = logger_of(__name__)

_OURS_THAT_LAST = {ORIGIN, SHARED_ID, LISTED_SNR, SWEEP_LOST, THRESHOLD, TRIGGER_SNR, "kalman_sefd"}
_OURS_THAT_LAST |= {*LABEL_FIELDS, KNOWN_SOURCE, KNOWN_KIND, TARGET, GALACTIC_DM, ANNOUNCED}
_OURS_THAT_LAST |= {RECORDING}


def records_of(candidates: Iterable[Candidate], config: Config) -> list[Record]:
    """Score candidates that were found together, so that each is tested against the others too."""
    return [record_of(candidate, config) for candidate in with_recurrences(list(candidates))]


def record_of(candidate: Candidate, config: Config) -> Record:
    """Score `candidate`. A failure does not raise: it becomes the status ``error``."""
    given = plain({name: value for name, value in candidate.fields.items() if _is_given(name)})
    results: Document = {"kalman_status": candidate.status, "kalman_error": candidate.error}
    packed = None
    may_pass = candidate.may_pass
    if candidate.burst is not None:
        try:
            burst = rounded(candidate.burst)
            if config.save_spectra:
                packed = pack(burst)
            snr1 = given.get("snr1")
            assessment = assess(burst, snr1, config.scoring)
            results = _score_fields(assessment.score, snr1, burst.freqs_mhz is not None)
            results |= _basis_fields(burst.refinement)
            results["kalman_snr_band"] = assessment.band_snr
            if burst.fit is not None and assessment.score.status == OK:
                sefd = config.scoring.sefd or given.get("kalman_sefd")
                results |= _fit_fields(burst.fit, given.get("candmjd"), sefd)
            if assessment.verdicts is not None:
                results |= assessment.verdicts.fields()
        except Exception as error:
            logger.error("%s could not be scored: %s", given["candId"], cause_of(error))
            logger.debug("the failure in full", exc_info=True)
            results = {"kalman_status": ERROR, "kalman_error": cause_of(error)}
            may_pass = is_passing(error)
    for flag, reason in flags_raised_by(given):
        results["kalman_flags"] = [*results.get("kalman_flags", ()), flag]
        results["kalman_reason"] = f"{results.get('kalman_reason') or ''} {reason}".lstrip()
    stamp = {"kalman_version": METHOD_VERSION, "kalman_config": config.scoring.fingerprint}
    document: Document = given | {"kalman_flags": []} | plain(results)
    if identity := identity_of(document, config):
        document = amended(document, identity)
    document |= verdict_of(document, config.rescue or TARGET in document) | stamp
    return Record(document, packed, may_pass=may_pass)


def without_passing_faults(records: list[Record]) -> list[Record]:
    """`records`, for a caller that can try again. Raises `MachineError` if it ought to."""
    for record in records:
        if record.may_pass:
            raise MachineError(f"{record.id} could not be scored for now")
    return records


def _is_given(name: str) -> bool:
    """Whether a field describes the candidate, and is not the result of an earlier scoring."""
    return name in _OURS_THAT_LAST or not name.startswith(PREFIX)


def _score_fields(score: Score, snr1: float | None, band_in_mhz: bool) -> Document:
    gain = None
    if score.snr is not None and snr1 is not None and snr1 > 0:
        gain = score.snr / snr1
    low, high = score.band if score.band and band_in_mhz else (None, None)
    return {
        "kalman_status": score.status,
        "kalman_snr": score.snr,
        "kalman_gain": gain,
        "kalman_logp": score.logp,
        "kalman_snr_pk": score.snr_pk,
        "kalman_score": score.score,
        "kalman_q": score.q,
        "kalman_flags": list(score.flags),
        "kalman_nchan": score.nchan,
        "kalman_nnoise": score.nnoise,
        "kalman_band_low_mhz": low,
        "kalman_band_high_mhz": high,
        "kalman_modulation": score.modulation,
    }


def _fit_fields(fit: Fit, mjd: object, sefd: float | None) -> Document:
    fields: Document = {"kalman_sefd": sefd}
    measurements = {
        "kalman_dm": (fit.dm, 1.0),
        "kalman_width": (fit.width_s, 1.0),
        "kalman_fluence": (fit.fluence, sefd),
        "kalman_peak_flux": (fit.peak_flux, sefd),
    }
    for name, (measurement, scale) in measurements.items():
        if measurement is not None and scale is not None:
            fields[name] = scale * measurement.value
            fields[f"{name}_error"] = scale * measurement.error
    if fit.time_s is not None and isinstance(mjd, int | float):
        fields["kalman_mjd"] = mjd + fit.time_s.value / SECONDS_PER_DAY
        fields["kalman_time_error"] = fit.time_s.error
    return fields


def _basis_fields(refinement: Refinement | None) -> Document:
    if refinement is None:
        return {"kalman_basis": FROM_SPECTRUM}
    ra, dec = refinement.sky_position_deg() or (None, None)
    return {
        "kalman_basis": FROM_VISIBILITIES,
        "kalman_snr_phased": refinement.snr,
        "kalman_l": refinement.l_rad,
        "kalman_m": refinement.m_rad,
        "kalman_ra": ra,
        "kalman_dec": dec,
        "kalman_position_error": math.degrees(refinement.whole_error_rad) * ARCSEC_PER_DEGREE,
    }
