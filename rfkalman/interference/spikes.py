"""Was there a spike, one or two channels wide? `spectra.spikes` finds and removes them."""

from __future__ import annotations

from ..config import ScoringConfig
from .suspects import Suspects, Verdict


def judge(suspects: Suspects, settings: ScoringConfig) -> Verdict:
    """Flag the spectra from which a spike was removed."""
    spikes = suspects.spikes
    measures = {"kalman_nspikes": spikes.found} if settings.spike_sigma else {}
    return Verdict("narrowband_spike", spikes.removed, measures)
