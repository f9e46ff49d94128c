"""A burst is a point source. `spectra.visibilities.coherence` measures how nearly it is one."""

from __future__ import annotations

from ..config import ScoringConfig
from .suspects import Suspects, Verdict

# Calibration errors scatter a real source's power too, the more so the brighter it is, so the limit
# is a share. Antenna phases that are off by 40° rms leave this much. Random phases leave up to 0.2
# at the best place in a large image.
_LEAST_COHERENT = 0.37
_CLEAR_SIGMA = 4.5  # a faint candidate's share is uncertain, so the scattered power must be seen


def judge(suspects: Suspects, settings: ScoringConfig) -> Verdict:
    """Flag a candidate whose power is mostly not at its position."""
    refinement = None if suspects.burst is None else suspects.burst.refinement
    if refinement is None or not settings.test_point_source:
        return Verdict("not_point_source", False)
    coherence = refinement.coherence
    measures = {"kalman_coherence": coherence.share, "kalman_excess_power": coherence.excess}
    if coherence.share >= _LEAST_COHERENT or coherence.excess_sigma < _CLEAR_SIGMA:
        return Verdict("not_point_source", False, measures)
    reason = f"Only {coherence.share:.0%} of its power is that of a point source at its position."
    return Verdict("not_point_source", True, measures, reason, final=True)
