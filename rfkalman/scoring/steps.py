"""The steps from spectra to their significance, in order. Each has a module of its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import interference
from ..config import ScoringConfig
from ..interference.verdicts import Suspects, Verdicts, weighed
from ..model.arrays import Floats
from ..model.burst import Burst
from ..statistic.combine import calibrated_snr, paper_snr, refined_snr
from .channels import Channels
from .flat_bursts import forgive_flat_bursts
from .paper_recipe import PaperResult, most_significant_q
from .responses import Instrument
from .significance import Structure, significance


class Findings(NamedTuple):
    """What the steps found, with one row for each spectrum."""

    snr: Floats
    snr_pk: Floats
    structure: Structure
    paper: PaperResult
    verdicts: Verdicts


class Scorer:
    """The steps, prepared for spectra that share their `channels` and noise."""

    def __init__(self, channels: Channels, settings: ScoringConfig) -> None:
        self._instrument = Instrument(channels, settings)
        self._settings = settings

    def score(self, spectra: Floats, snrs: Floats, burst: Burst | None = None) -> Findings:
        """Score `spectra` (nspectra, nchan), which triggered at `snrs`.

        A spectrum that is not finite in one of the channels gets NaN. `burst` is the candidate
        that a single spectrum belongs to, and None for bare arrays.
        """
        instrument = self._instrument
        # 1. Whiten, remove spikes, and run the Kalman filter and the sub-band templates.
        measured = instrument.measure(spectra)
        # 2. Turn those into a probability, discounted by what the neighbours in time show.
        structure = significance(measured.responses, instrument)
        # 3. Take back structure that is only a flat burst seen through uneven noise.
        structure, flat = forgive_flat_bursts(spectra, structure, instrument)
        # 4. Test for interference.
        suspects = Suspects(
            noise=instrument.channels.noise,
            spikes=measured.spikes,
            log_p=structure.log_p,
            flat=flat,
            cleaned=lambda rows: instrument.cleaned(spectra[rows]),
            burst=burst,
        )
        verdicts = weighed([test.judge(suspects, self._settings) for test in interference.TESTS])
        # 5. Combine the structure with the trigger's S/N, less what a spike lent it.
        snr = _combined(snrs, measured.spikes.borrowed, structure.log_p, burst, verdicts)
        # 6. For comparison, follow the paper's plain recipe, which has none of the corrections.
        paper = most_significant_q(measured.paper_forms, instrument, self._settings)
        return Findings(snr, paper_snr(snrs, paper.log_p), structure, paper, verdicts)


def _combined(
    snrs: Floats, borrowed: Floats, log_p: Floats, burst: Burst | None, verdicts: Verdicts
) -> Floats:
    """``kalman_snr``, from which interference gains nothing."""
    if burst is None:  # bare arrays hold nothing that could acquit them, so they are only flagged
        return calibrated_snr(snrs - borrowed, log_p, 1.0)
    if verdicts.interference:
        return calibrated_snr(snrs - borrowed, np.zeros(len(log_p)), burst.trials)
    if burst.refinement is None:
        return calibrated_snr(snrs - borrowed, log_p, burst.trials)
    best = calibrated_snr(burst.refinement.snr - borrowed, log_p, burst.trials)
    image = snrs - borrowed
    return np.array([refined_snr(image.item(), best.item(), burst.refinement.sharpness)])
