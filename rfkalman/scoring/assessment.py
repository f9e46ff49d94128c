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
from ..statistic.describe import describe
from ..statistic.pattern import positions
from .channels import Channels, enough, present_channels, unmasked
from .steps import Findings, Scorer

# Without more structure than this, the best q is a matter of chance, so the smoothest is drawn.
_Q_TRUSTED_LOG_P = -3


class Assessment(NamedTuple):
    """A `Score` with what a plot of it needs.

    Attributes
    ----------
    channels
        The numbers of the channels that were scored.
    smoothed
        The spectrum in those channels, as the filter estimates it.
    sigmas
        The significance of each q by itself.
    verdicts
        What the interference tests found.
    paper_sigmas
        As `sigmas`, by the paper's plain recipe.
    """

    score: Score
    channels: Ints | None = None
    smoothed: Floats | None = None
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
    if not enough(unmasked(noise, present, settings), settings):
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
    sigmas = findings.structure.sigmas[0]
    q = settings.q[int(sigmas.argmax())] if logp < _Q_TRUSTED_LOG_P else min(settings.q)
    scored = channels.scored
    pattern = channels.paper_pattern
    smoothed, low, high, modulation = describe(
        burst.spectrum[scored], burst.noise.std[scored], pattern.sigma, pattern.steps, q
    )
    places = scored if burst.freqs_mhz is None else burst.freqs_mhz[scored]
    score = Score(
        OK,
        snr=snr,
        logp=logp,
        snr_pk=snr_pk,
        score=paper_score,
        q=findings.paper.q.item(),
        flags=_flags(burst, findings),
        nchan=len(scored),
        nnoise=burst.noise.samples,
        band=(float(places[low]), float(places[high])) if low <= high else None,
        modulation=None if math.isnan(modulation) else modulation,
    )
    if (found := burst.refinement) is not None:
        score = replace(
            score,
            l=found.l_rad,
            m=found.m_rad,
            position_error=found.error_rad,
            snr_phased=found.snr,
        )
    return Assessment(score, scored, smoothed, sigmas, findings.verdicts, findings.paper.sigmas[0])


def _flags(burst: Burst, findings: Findings) -> tuple[str, ...]:
    raised = [verdict.flag for verdict in findings.verdicts.standing if verdict.flagged]
    if burst.noise.pooled:
        raised.append("pooled_noise")
    if burst.binned:
        raised.append("binned_spectrum")
    return tuple(sorted(set(raised), key=place_of)) if raised else ()
