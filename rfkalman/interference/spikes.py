"""Was there a spike, one or two channels wide? `spectra.noise.spikes` removes them."""

from __future__ import annotations

from ..config import ScoringConfig
from ..model.candidate import Document
from ..model.flags import FLAGS
from ..spectra.noise.spikes import WIDEST_SPIKE
from .verdicts import TURNED_OFF, Explanation, Suspects, Verdict

TITLE = "Spikes"


def judge(suspects: Suspects, settings: ScoringConfig) -> Verdict:
    """Flag the spectra from which a spike was removed."""
    spikes = suspects.spikes
    found = spikes.found
    if (band := suspects.band) is not None and not found.any():
        # Among few channels, a spike can pass for a scintle. It is then kept, but still counted.
        found = found + (band.stop - band.start <= WIDEST_SPIKE and band.snr > settings.spike_sigma)
    measures = {"kalman_nspikes": found} if settings.spike_sigma else {}
    return Verdict("narrowband_spike", spikes.removed, measures)


def explain(document: Document, settings: ScoringConfig) -> Explanation:
    """See `InterferenceTest`."""
    if "narrowband_spike" in document["kalman_flags"]:
        return Explanation("failed", FLAGS["narrowband_spike"])
    if document.get("kalman_nspikes"):
        return Explanation("warning", "Some channels stand far above those beside them.")
    if not settings.spike_sigma:
        return TURNED_OFF
    return Explanation("passed", "No single channel stands out.")
