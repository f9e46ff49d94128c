"""The steps from spectra to their significance, in order. Each has a module of its own."""

from __future__ import annotations

from typing import NamedTuple

from .. import interference
from ..config import ScoringConfig
from ..interference.suspects import Suspects, Verdict
from ..model.arrays import Floats
from ..statistic.combine import calibrated_snr, paper_snr
from .channels import Channels
from .flat_bursts import forgive_flat_bursts
from .measuring import Instrument
from .paper_recipe import PaperResult, most_significant_q
from .significance import Structure, significance


class Findings(NamedTuple):
    """What the steps found, with one row for each spectrum."""

    snr: Floats
    snr_pk: Floats
    structure: Structure
    paper: PaperResult
    verdicts: list[Verdict]


class Scorer:
    """The steps, prepared for spectra that share their `channels` and noise."""

    def __init__(self, channels: Channels, settings: ScoringConfig) -> None:
        self._instrument = Instrument(channels, settings)
        self._settings = settings

    def score(self, spectra: Floats, snrs: Floats, trials: float = 1.0) -> Findings:
        """Score `spectra` (nspectra, nchan), whose triggers' `snrs` were each the best of `trials`.

        A spectrum that is not finite in one of the channels gets NaN.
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
        )
        verdicts = [test.judge(suspects, self._settings) for test in interference.TESTS]
        # 5. Combine the structure with the trigger's S/N, less what a spike lent it.
        snr = calibrated_snr(snrs - measured.spikes.borrowed, structure.log_p, trials)
        # 6. For comparison, follow the paper's plain recipe, which has none of the corrections.
        paper = most_significant_q(measured.paper_forms, instrument, self._settings)
        return Findings(snr, paper_snr(snrs, paper.log_p), structure, paper, verdicts)
