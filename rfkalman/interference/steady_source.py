"""A burst begins and ends. A steady source whose brightness drifts is a point too, but does not.

`spectra.fit.surroundings` measures the beam well before and after the candidate.
"""

from __future__ import annotations

from ..config import ScoringConfig
from ..model.candidate import Document
from ..model.flags import FLAGS
from .verdicts import TURNED_OFF, Explanation, Suspects, Verdict

TITLE = "Steady source"

_CLEAR_SNR = 4.0
_LEAST_SHARE = 0.4  # a drift gives about 1, and a burst's scattering tail seldom a quarter


def judge(suspects: Suspects, settings: ScoringConfig) -> Verdict:
    """Flag a candidate that is also there on each side of it."""
    pedestal = None if suspects.burst is None else suspects.burst.pedestal
    if pedestal is None or not settings.test_steady_source:
        return Verdict("steady_source", False)
    is_steady = pedestal.snr > _CLEAR_SNR and pedestal.share > _LEAST_SHARE
    return Verdict("steady_source", is_steady, {"kalman_pedestal": pedestal.share}, final=is_steady)


def explain(document: Document, settings: ScoringConfig) -> Explanation:
    """See `InterferenceTest`."""
    if "steady_source" in document["kalman_flags"]:
        return Explanation("failed", FLAGS["steady_source"])
    if not settings.test_steady_source:
        return TURNED_OFF
    if "kalman_pedestal" not in document:
        return Explanation("untested", "It has no array's visibilities before or after it.")
    return Explanation("passed", "It begins and ends, as a burst does.")
