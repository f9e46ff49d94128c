"""Do the spectra near in time show structure too? `spectra.noise.environment` measures them."""

from __future__ import annotations

from ..config import ScoringConfig
from ..model.candidate import Document
from ..model.flags import FLAGS
from ..spectra.noise.environment import DISTURBED
from .verdicts import TURNED_OFF, Explanation, Suspects, Verdict

TITLE = "Surroundings"


def judge(suspects: Suspects, settings: ScoringConfig) -> Verdict:
    """Flag every spectrum whose neighbours are far from noise."""
    if not settings.test_environment:
        return Verdict("rfi_environment", False)
    noise = suspects.noise
    return Verdict("rfi_environment", noise.disturbed, {"kalman_disturbance": noise.disturbance})


def explain(document: Document, settings: ScoringConfig) -> Explanation:
    """See `InterferenceTest`."""
    if "rfi_environment" in document["kalman_flags"]:
        return Explanation("failed", FLAGS["rfi_environment"])
    disturbance = document.get("kalman_disturbance")
    if disturbance is None:
        if not settings.test_environment:
            return TURNED_OFF
        return Explanation("untested", "Too few spectra near it in time were measured.")
    if disturbance > DISTURBED:
        return Explanation("warning", "Spectra near it in time show some structure too.")
    if "pooled_noise" in document["kalman_flags"]:  # so few set their own scale
        return Explanation("untested", "Too few spectra near it in time were measured.")
    return Explanation("passed", "Spectra near it in time look like noise.")
