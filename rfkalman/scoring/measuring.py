"""Running the Kalman filters and the sub-band templates over spectra."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..config import ScoringConfig
from ..model.arrays import Floats
from ..spectra.spikes import Spikes
from ..statistic.filter import Filter
from ..statistic.paper import chunks
from ..statistic.structure import StructureTest
from ..statistic.tail import Tail
from .channels import Channels
from .whitening import clean, over_noise


class Responses(NamedTuple):
    """The filter's quadratic form at each q (nspectra, nq), and the best template's S/N."""

    forms: Floats
    template_snrs: Floats


class Measurements(NamedTuple):
    """The `responses` to the cleaned spectra, and the paper's forms of the spectra as they came."""

    responses: Responses
    spikes: Spikes
    paper_forms: Floats


class Instrument:
    """The filters and tails for one noise pattern, which are costly to make and cheap to use."""

    def __init__(self, channels: Channels, settings: ScoringConfig) -> None:
        self.channels = channels
        self.settings = settings
        self.q = np.array(settings.q)
        self.test = StructureTest(channels.pattern, self.q, settings.subbands)
        self.paper_tail = Tail(channels.paper_pattern, self.q)
        self._paper_filter = Filter(channels.paper_pattern, self.q)

    def measure(self, spectra: Floats) -> Measurements:
        """Measure `spectra` (nspectra, nchan), a few at a time so that they stay in the cache."""
        if len(spectra) == 1:
            return self._measure(spectra)
        parts = [
            self._measure(spectra[part])
            for part in chunks(len(spectra), len(self.channels.present))
        ]
        responses, spikes, paper_forms = zip(*parts, strict=True)
        return Measurements(
            Responses(*map(np.concatenate, zip(*responses, strict=True))),
            Spikes(*map(np.concatenate, zip(*spikes, strict=True))),
            np.concatenate(paper_forms),
        )

    def cleaned_from_sigmas(self, raw: Floats) -> Floats:
        """`whitening.clean`, for spectra that are already over their noise."""
        z, _ = clean(raw, self.channels, self.settings.spike_sigma)
        return z

    def cleaned(self, spectra: Floats) -> Floats:
        """`spectra` as the calibrated test sees them."""
        return self.cleaned_from_sigmas(over_noise(spectra, self.channels))

    def responses(self, z: Floats) -> Responses:
        """The calibrated test's responses to cleaned spectra."""
        return Responses(*self.test.measure(z))

    def _measure(self, spectra: Floats) -> Measurements:
        raw = over_noise(spectra, self.channels)
        paper_forms = self._paper_filter.forms(self.channels.only_scored(raw))
        z, spikes = clean(raw, self.channels, self.settings.spike_sigma)
        return Measurements(self.responses(z), spikes, paper_forms)
