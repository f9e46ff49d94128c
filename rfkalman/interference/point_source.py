"""A burst is a point source. `spectra.visibilities.coherence` measures how nearly it is one."""

from __future__ import annotations

from ..config import ScoringConfig
from ..spectra.visibilities.coherence import is_point_source
from .suspects import Suspects, Verdict


def judge(suspects: Suspects, settings: ScoringConfig) -> Verdict:
    """Flag a candidate whose power is mostly not at its position."""
    refinement = None if suspects.burst is None else suspects.burst.refinement
    if refinement is None or not settings.test_point_source:
        return Verdict("not_point_source", False)
    coherence = refinement.coherence
    measures = {"kalman_coherence": coherence.share, "kalman_excess_power": coherence.excess}
    if is_point_source(coherence):
        return Verdict("not_point_source", False, measures)
    reason = f"Only {coherence.share:.0%} of its power is that of a point source at its position."
    return Verdict("not_point_source", True, measures, reason, final=True)
