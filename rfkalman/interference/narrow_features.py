"""Is the structure all in very narrow features? Scintles look so too, so this only warns."""

from __future__ import annotations

import math

import numpy as np

from ..config import ScoringConfig
from ..model.arrays import Floats
from ..model.candidate import Document
from ..model.flags import FLAGS
from ..statistic.jit import kernel
from ..statistic.lanes import LANES, larger, load, splat
from ..statistic.paper import chunks
from ..statistic.tiles import dot, fill, new_tile, put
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
        snrs = _strongest_feature(suspects.cleaned(rows))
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
    return Explanation("passed", "Its score does not rest on a few channels.")


@kernel
def _strongest_feature(z: Floats) -> Floats:
    """The S/N of each spectrum's strongest narrow feature, of either sign."""
    count, nchan = z.shape
    widest = min(max(nchan // _BANDS_PER_FEATURE, _NARROWEST), _WIDEST)
    channels = np.arange(nchan)
    unscaled = np.ones(nchan)
    best = np.empty(count)
    tile = new_tile(nchan)
    for first in range(0, count, LANES):
        fill(tile, z, first, channels, unscaled)
        mean = dot(tile, unscaled) / nchan
        strongest = splat(0.0)
        for width in range(_NARROWEST, widest + 1):
            for start in range(nchan - width + 1):
                excess = mean * -width
                for i in range(start, start + width):
                    excess += load(tile, i)
                snr = excess * (1 / math.sqrt(width))
                strongest = larger(strongest, larger(snr, 0.0 - snr))
        put(best, first, strongest)
    return best
