"""The paper's own recipe (its section 2.2): the most significant q, with no count of trials."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..config import ScoringConfig
from ..model.arrays import Floats
from ..statistic import montecarlo
from ..statistic.jit import kernel
from ..statistic.tail import log_sf_each
from .measuring import Instrument


class PaperResult(NamedTuple):
    """Each spectrum's most significant `q`, with its score ln Λ and the score's ln p.

    `sigmas` (nspectra, nq) has the significance of each q, by the exact tail.
    """

    log_p: Floats
    score: Floats
    q: Floats
    sigmas: Floats


def most_significant_q(
    forms: Floats, instrument: Instrument, settings: ScoringConfig
) -> PaperResult:
    """Choose among the paper's `forms` (nspectra, nq), by the tail that the settings name."""
    log_det = instrument.paper_tail.log_det
    scores = forms - log_det
    scores *= 0.5
    sigmas = instrument.paper_tail.sigmas(forms)
    if settings.tail == "exact":
        best_sigmas, score, q = _at_highest(sigmas, scores, instrument.q)
        return PaperResult(log_sf_each(best_sigmas), score, q, sigmas)
    fit = montecarlo.fit(instrument.channels.paper_pattern, instrument.q, settings.seed)
    surprise, score, q = _at_highest(-fit.log_tail(scores), scores, instrument.q)
    return PaperResult(-surprise, score, q, sigmas)


@kernel
def _at_highest(merits: Floats, scores: Floats, q: Floats) -> tuple[Floats, Floats, Floats]:
    """Each spectrum's highest merit, with the score and the q that have it."""
    best_merit = np.empty(len(merits))
    best_score = np.empty(len(merits))
    best_q = np.empty(len(merits))
    for row in range(len(merits)):
        best = 0
        for k in range(1, len(q)):
            if merits[row, k] > merits[row, best]:
                best = k
        best_merit[row] = merits[row, best]
        best_score[row] = scores[row, best]
        best_q[row] = q[best]
    return best_merit, best_score, best_q
