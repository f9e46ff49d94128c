"""A burst is a point source. `spectra.visibilities.coherence` measures how nearly it is one."""

from __future__ import annotations

from ..config import ScoringConfig
from ..model.candidate import Document
from ..model.flags import FLAGS
from ..spectra.visibilities.coherence import is_point_source
from .verdicts import TURNED_OFF, Explanation, Suspects, Verdict

TITLE = "Point source"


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


def explain(document: Document, settings: ScoringConfig) -> Explanation:
    """See `InterferenceTest`."""
    share = document.get("kalman_coherence")
    if share is None:
        if not settings.test_point_source:
            return TURNED_OFF
        return Explanation("untested", "It was not scored from an array's visibilities.")
    if "not_point_source" in document["kalman_flags"]:
        return Explanation("failed", FLAGS["not_point_source"])
    return Explanation("passed", "The baselines agree with one point on the sky.")
