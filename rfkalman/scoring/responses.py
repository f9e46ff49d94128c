"""Running the Kalman filters and the sub-band templates over spectra."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..config import ScoringConfig
from ..model.arrays import Floats, Ints
from ..spectra.noise.spikes import Spikes, may_have_spikes
from ..statistic.filter import forms_of
from ..statistic.paper import chunks
from ..statistic.pattern import ones
from ..statistic.structure import StructureTest
from ..statistic.survey import survey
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
    """The filters and tails for one noise pattern."""

    def __init__(self, channels: Channels, settings: ScoringConfig) -> None:
        self.channels = channels
        self.settings = settings
        self.q = np.array(settings.q)
        self.test = StructureTest(channels.pattern, self.q, settings.subbands)
        self.paper_tail = Tail(channels.paper_pattern, self.q)

    def measure(self, spectra: Floats) -> Measurements:
        """Measure `spectra` (nspectra, nchan).

        Cleaning changes any spectrum whose noise is estimated or correlated. The others are
        measured as they are, in one pass, and only those that held a spike are measured again.
        """
        channels = self.channels
        spectra = np.ascontiguousarray(spectra)
        inverse_std = channels.only_scored(channels.inverse_std)
        if channels.are_plain:
            responses, paper_forms, extremes = self._survey(spectra, channels.scored, inverse_std)
            doubtful = may_have_spikes(extremes, self.settings.spike_sigma)
        else:
            responses = Responses(np.empty((len(self.q), len(spectra))).T, np.empty(len(spectra)))
            paper = channels.paper_pattern
            paper_forms = forms_of(spectra, paper, self.q, channels.scored, inverse_std)
            doubtful = np.arange(len(spectra))
        spikes = Spikes.none(len(spectra))
        for part in chunks(len(doubtful), len(channels.present)):
            rows = doubtful[part]
            raw = over_noise(spectra[rows], channels)
            z, found = clean(raw, channels, self.settings.spike_sigma)
            for column, values in zip(spikes, found, strict=True):
                column[rows] = values
            if channels.are_plain:
                rows = rows[found.removed]
                z = z[found.removed]
            if len(rows):
                responses.forms[rows], responses.template_snrs[rows] = self.responses(z)
        return Measurements(responses, spikes, paper_forms)

    def cleaned_from_sigmas(self, raw: Floats) -> Floats:
        """`whitening.clean`, for spectra that are already over their noise."""
        z, _ = clean(raw, self.channels, self.settings.spike_sigma)
        return z

    def cleaned(self, spectra: Floats) -> Floats:
        """`spectra` as the calibrated test sees them."""
        return self.cleaned_from_sigmas(over_noise(spectra, self.channels))

    def responses(self, z: Floats) -> Responses:
        """The calibrated test's responses to cleaned spectra."""
        nchan = z.shape[1]
        responses, _, _ = self._survey(z, np.arange(nchan), ones(nchan), with_paper=False)
        return responses

    def _survey(
        self, spectra: Floats, channels: Ints, inverse_std: Floats, with_paper: bool = True
    ) -> tuple[Responses, Floats, Floats]:
        """The responses, the paper's forms, and how far in σ a channel lies from the mean."""
        forms, template_snrs, paper_forms, extremes = survey(
            np.ascontiguousarray(spectra),
            channels,
            inverse_std,
            self.channels.pattern,
            self.channels.paper_pattern,
            self.q,
            self.test.templates,
            with_paper,
            self.test.has_templates,
        )
        return Responses(forms.T, template_snrs), paper_forms.T, extremes
