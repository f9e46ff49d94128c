"""Is the structure all in very narrow features? Scintles look so too, so this only warns."""

from __future__ import annotations

import numpy as np

from ..config import ScoringConfig
from ..model.candidate import Document
from ..model.flags import FLAGS
from ..statistic.paper import chunks
from ..statistic.survey import strongest_feature
from .verdicts import TURNED_OFF, Explanation, Suspects, Verdict

TITLE = "Narrow features"

# Weaker structure than this adds almost nothing to kalman_snr, and needs no explaining.
_STRUCTURED_LOG_P = -4.0
# Noise seldom makes a feature this strong in a few hundred channels.
_FEATURE_SIGMA = 4.0
# A narrow feature is 2 to 6 channels wide, and under a fiftieth of the band.
_NARROWEST = 2
_WIDEST = 6
_BANDS_PER_FEATURE = 50


def judge(suspects: Suspects, settings: ScoringConfig) -> Verdict:
    """Flag spectra with too many spikes to remove, or one feature that explains their structure."""
    if not settings.test_narrow_features:
        return Verdict("narrow_features", False)
    if not np.count_nonzero(suspects.log_p < _STRUCTURED_LOG_P):
        return Verdict("narrow_features", suspects.spikes.crowded)
    flagged = suspects.spikes.crowded.copy()
    strongest = np.full(len(flagged), np.nan)
    (structured,) = np.nonzero((suspects.log_p < _STRUCTURED_LOG_P) & ~suspects.flat)
    for part in chunks(len(structured), len(suspects.noise.std)):
        rows = structured[part]
        z = suspects.cleaned(rows)
        widest = min(max(z.shape[1] // _BANDS_PER_FEATURE, _NARROWEST), _WIDEST)
        snrs = strongest_feature(z, _NARROWEST, widest)
        strongest[rows] = snrs
        explains = snrs**2 / 2 > -suspects.log_p[rows]
        flagged[rows] |= (snrs > _FEATURE_SIGMA) & explains
    return Verdict("narrow_features", flagged, {"kalman_narrow_snr": strongest})


def explain(document: Document, settings: ScoringConfig) -> Explanation:
    """See `InterferenceTest`."""
    if "narrow_features" in document["kalman_flags"]:
        return Explanation("warning", FLAGS["narrow_features"])
    if not settings.test_narrow_features:
        return TURNED_OFF
    if "kalman_narrow_snr" not in document:
        return Explanation("untested", "It has too little structure to rest on a few channels.")
    return Explanation("passed", "Its score does not rest on a few channels.")
