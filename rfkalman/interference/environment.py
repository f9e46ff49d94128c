"""Do the spectra near in time show structure too? `spectra.environment` measures them."""

from __future__ import annotations

from ..config import ScoringConfig
from .suspects import Suspects, Verdict


def judge(suspects: Suspects, settings: ScoringConfig) -> Verdict:
    """Flag every spectrum whose neighbours are far from noise."""
    if not settings.test_environment:
        return Verdict("rfi_environment", False)
    noise = suspects.noise
    return Verdict("rfi_environment", noise.disturbed, {"kalman_disturbance": noise.disturbance})
