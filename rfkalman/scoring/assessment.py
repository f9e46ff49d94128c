"""Scoring one `Burst`. Every driver comes through here."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config import ScoringConfig
from ..interference.verdicts import Verdicts
from ..model.arrays import Floats, Ints
from ..model.burst import Burst
from ..model.flags import place_of
from ..model.score import Score
from ..model.statuses import NO_NOISE, NO_SNR, OK, TOO_FEW_CHANNELS
from ..spectra.vicinity import band_of
from ..statistic.describe import modulation
from ..statistic.pattern import positions
from .channels import Channels, enough, present_channels
from .steps import Findings, Scorer

# Flagging takes a few samples anywhere, and clips only a burst that stands out in single channels.
_CLIPPED_SHARE = 0.02
_CLIPPED_SNR = 10.0
# A burst's score is close to its S/N in its own band or along its sweep. They conflict if that is
# so many times the score, and more than noise gives.
_CONFLICT_RATIO = 1.75
_CONFLICT_SNR = 9.0


class Assessment(NamedTuple):
    """A `Score` with what a plot of it needs.

    Attributes
    ----------
    channels
        The numbers of the channels that were scored.
    band_snr
        The S/N in the score's band.
    sigmas
        The significance of each q by itself.
    verdicts
        What the interference tests found.
    paper_sigmas
        As `sigmas`, by the paper's plain recipe.
    """

    score: Score
    channels: Ints | None = None
    band_snr: float | None = None
    sigmas: Floats | None = None
    verdicts: Verdicts | None = None
    paper_sigmas: Floats | None = None


def assess(
    burst: Burst, snr: float | None, settings: ScoringConfig, bare: bool = False
) -> Assessment:
    """Score `burst`, which triggered at `snr`. What cannot be scored gets only a status.

    A `bare` one was given as plain arrays: it may be flagged, but its numbers stand.
    """
    noise = burst.noise
    if noise.dof is not None and not noise.samples:
        return Assessment(Score(NO_NOISE))
    if snr is None or not math.isfinite(snr):
        return Assessment(Score(NO_SNR))
    present = present_channels(noise, burst.weights) & np.isfinite(burst.spectrum)
    if not enough(noise.unmasked(present, settings.mask_sigma), settings):
        return Assessment(Score(TOO_FEW_CHANNELS))
    walked = positions(len(present), burst.freqs_mhz)
    channels = Channels(noise, present, walked, burst.weights, settings)
    scorer = Scorer(channels, settings)
    findings = scorer.score(burst.spectrum[None], np.array([float(snr)]), None if bare else burst)
    return _described(burst, channels, findings, settings)


def _described(
    burst: Burst, channels: Channels, findings: Findings, settings: ScoringConfig
) -> Assessment:
    snr = findings.snr.item()
    logp = findings.structure.log_p.item()
    snr_pk = findings.snr_pk.item()
    paper_score = findings.paper.score.item()
    if not math.isfinite(snr + logp + snr_pk + paper_score):
        raise ValueError(
            "the spectrum is too large for its noise to be scored; are they in the same units?"
        )
    scored = channels.scored
    spectrum = burst.best_spectrum
    band = findings.band or band_of(burst)
    places = np.arange(len(spectrum)) if burst.freqs_mhz is None else burst.freqs_mhz
    index = modulation(spectrum[scored], burst.noise.std[scored])
    channel_scatter = math.sqrt(1 + 2 * burst.noise.correlation)
    score = Score(
        OK,
        snr=snr,
        logp=logp,
        snr_pk=snr_pk,
        score=paper_score,
        q=findings.paper.q.item(),
        flags=_flags(burst, findings, band.snr / channel_scatter),
        nchan=len(scored),
        nnoise=burst.noise.samples,
        band=(float(places[band.start]), float(places[band.stop - 1])) if band.snr else None,
        modulation=None if math.isnan(index) else index,
    )
    if (found := burst.refinement) is not None:
        score = replace(
            score,
            l=found.l_rad,
            m=found.m_rad,
            position_error=found.whole_error_rad,
            snr_phased=found.snr,
        )
    scatter = burst.fit.scatter if burst.fit else channel_scatter
    band_snr = band.snr / scatter if band.snr else None
    sigmas = findings.structure.sigmas[0]
    return Assessment(score, scored, band_snr, sigmas, findings.verdicts, findings.paper.sigmas[0])


def _flags(burst: Burst, findings: Findings, band_snr: float) -> tuple[str, ...]:
    raised = [verdict.flag for verdict in findings.verdicts.standing if verdict.flagged]
    if burst.fit is not None and burst.fit.residual_snr and not findings.verdicts.interference:
        raised.append("poor_fit")
    if _is_conflicting(burst, findings, band_snr) and not findings.verdicts.interference:
        raised.append("conflicting_snr")
    if burst.clipped > _CLIPPED_SHARE and findings.snr.item() > _CLIPPED_SNR:
        raised.append("clipped")
    if burst.noise.pooled:
        raised.append("pooled_noise")
    if burst.binned:
        raised.append("binned_spectrum")
    return tuple(sorted(set(raised), key=place_of)) if raised else ()


def _is_conflicting(burst: Burst, findings: Findings, band_snr: float) -> bool:
    """Whether another of its own measures says that it is far brighter than its score."""
    snr = findings.snr.item()
    if snr < _CONFLICT_SNR:  # a pulse that stands out from a drift is not in doubt
        band_snr = max(band_snr, burst.unresolved_snr)
    path_snr = findings.verdicts.number("kalman_path_snr")
    return max(band_snr, path_snr) > max(_CONFLICT_SNR, _CONFLICT_RATIO * snr)
