"""The steps from spectra to their significance, in order. Each has a module of its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import interference
from ..config import ScoringConfig
from ..interference.verdicts import Suspects, Verdicts, weighed
from ..model.arrays import Floats
from ..model.burst import Burst
from ..spectra.noise.spikes import Spikes
from ..spectra.vicinity import band_of
from ..statistic.combine import calibrated_snr, paper_snr
from ..statistic.describe import Band
from .channels import Channels
from .flat_bursts import forgive_flat_bursts
from .paper_recipe import PaperResult, most_significant_q
from .refinements import combined, spectra_of
from .responses import Instrument
from .significance import Structure, significance


class Findings(NamedTuple):
    """What the steps found, with one row for each spectrum. Only a `Burst` has a `band`."""

    snr: Floats
    snr_pk: Floats
    structure: Structure
    paper: PaperResult
    verdicts: Verdicts
    band: Band | None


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
        if burst is not None:  # its spectrum along the fitted pulse goes through the steps too
            spectra = spectra_of(burst)
        # 1. Whiten, remove spikes, and run the Kalman filter and the sub-band templates.
        measured = instrument.measure(spectra)
        # 2. Turn those into a probability, discounted by what the neighbours in time show.
        structure = significance(measured.responses, instrument)
        # 3. Take back structure that is only a flat burst seen through uneven noise.
        structure, flat = forgive_flat_bursts(spectra, structure, instrument)
        # 4. Combine the structure with the S/N, less what a spike lent that. A candidate keeps
        #    whichever of its two spectra says more, once the trials are counted.
        borrowed = measured.spikes.borrowed
        rows = slice(None)
        if burst is None:
            snr = calibrated_snr(snrs - borrowed, structure.log_p, 1.0)
        else:
            snr, rows = combined(burst, snrs, borrowed, structure.log_p)
        structure = Structure(*(column[rows] for column in structure))
        # 5. Test for interference, which gains nothing. Bare arrays are only flagged, as they
        #    hold nothing that could acquit them.
        suspects = Suspects(
            noise=instrument.channels.noise,
            spikes=Spikes._make(column[rows] for column in measured.spikes),
            log_p=structure.log_p,
            flat=flat[rows],
            cleaned=lambda chosen: instrument.cleaned(spectra[rows][chosen]),
            burst=burst,
            band=None if burst is None else band_of(burst),
        )
        verdicts = weighed([test.judge(suspects, self._settings) for test in interference.TESTS])
        if burst is not None and verdicts.interference:
            snr = calibrated_snr(snrs - borrowed[0], np.zeros(1), burst.trials)
        # 6. For comparison, follow the paper's plain recipe on the trigger's own spectrum.
        paper = most_significant_q(measured.paper_forms[: len(snrs)], instrument, self._settings)
        return Findings(
            snr, paper_snr(snrs, paper.log_p), structure, paper, verdicts, suspects.band
        )
