"""A candidate's spectrum and the diagnostics of its score, from scoring it again."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...config import ScoringConfig
from ...model.arrays import Bools, Floats
from ...model.burst import Burst
from ...model.candidate import Document, number_in
from ...model.score import Score
from ...model.statuses import ERROR
from ...scoring.assessment import Assessment, assess
from ...statistic.describe import smoothed
from .waterfall import channels_of, half_channel


@dataclass(frozen=True)
class Spectrum:
    """Arrays to plot, with NaN for what is missing.

    Attributes
    ----------
    in_mhz, channels
        The channels' frequencies in MHz or, if those are not known, their numbers.
    spectrum, noise, smoothed
        A value for each channel, in units of the median noise.
    masked
        The lower and upper edge of each run of channels that were not used.
    q, sigmas, paper_sigmas
        The significance at each q by itself: as ``kalman_snr`` counts it, and by the paper's
        plain recipe, from which ``kalman_q`` is taken.
    q_note
        What the two curves are, and why their peaks differ if they do.
    neighbour_sigmas
        The significance of the structure in each nearby spectrum, in time order.
    """

    in_mhz: bool
    channels: Floats
    spectrum: Floats
    noise: Floats
    smoothed: Floats
    masked: list[tuple[float, float]]
    q: Floats
    sigmas: Floats
    paper_sigmas: Floats
    q_note: str
    neighbour_sigmas: Floats


def spectrum_of(burst: Burst, document: Document, settings: ScoringConfig) -> Spectrum:
    """Score `burst` again, under the `settings`."""
    try:
        assessment = assess(burst, number_in(document, "snr1") or 0.0, settings)
    except ValueError:  # as when it was first scored, and its document says why
        assessment = Assessment(Score(ERROR))
    channels = channels_of(burst)
    used = assessment.channels
    if used is None:  # it could not be scored, so show every channel that has data
        used = np.flatnonzero(burst.noise.std > 0)
    spectrum, noise = np.full((2, len(channels)), np.nan)
    spectrum[used] = burst.best_spectrum[used]
    noise[used] = burst.noise.std[used]
    median_noise = np.median(noise[used]) if len(used) else 1.0

    unscored = np.full(len(settings.q), np.nan)
    neighbours = burst.noise.neighbour_sigmas
    return Spectrum(
        in_mhz=burst.freqs_mhz is not None,
        channels=channels,
        spectrum=spectrum / median_noise,
        noise=noise / median_noise,
        smoothed=smoothed(spectrum, noise) / median_noise,
        masked=_masked_ranges(channels, np.isnan(noise)),
        q=np.array(settings.q),
        sigmas=unscored if assessment.sigmas is None else assessment.sigmas,
        paper_sigmas=unscored if assessment.paper_sigmas is None else assessment.paper_sigmas,
        q_note=_q_note(assessment, document, settings),
        neighbour_sigmas=np.empty(0) if neighbours is None else neighbours,
    )


def _q_note(assessment: Assessment, document: Document, settings: ScoringConfig) -> str:
    if assessment.sigmas is None or "kalman_q" not in document:
        return "It has no score."
    stored = document["kalman_q"]
    if assessment.score.q != stored:
        return f"kalman_q is {stored:g}, from other settings than those of these curves."
    ours = settings.q[int(assessment.sigmas.argmax())]
    note = f"kalman_q is {stored:g}, the best by the paper's plain recipe."
    if ours != stored:
        note += (
            f" kalman_snr's curve peaks at {ours:g}. The two can differ, as it weighs channels by"
            " S/N, limits what any one can add, and allows for errors in the noise."
        )
    return note


def _masked_ranges(channels: Floats, masked: Bools) -> list[tuple[float, float]]:
    half = half_channel(channels)
    # The mask changes twice for each run: at its first channel, and just after its last.
    changes = np.flatnonzero(np.diff(masked, prepend=False, append=False))
    return [
        (float(channels[start] - half), float(channels[stop - 1] + half))
        for start, stop in changes.reshape(-1, 2)
    ]
