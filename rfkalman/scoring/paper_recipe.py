"""The paper's own recipe (its section 2.2): the most significant q, with no count of trials."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..config import ScoringConfig
from ..model.arrays import Floats
from ..statistic import paper
from ..statistic.jit import kernel
from ..statistic.tail import log_sf_each
from .responses import Instrument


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
    sigmas = instrument.paper_tail.sigmas(forms)
    if settings.tail == "exact":
        best_sigmas, score, q = _at_highest(sigmas, forms, log_det, instrument.q)
        return PaperResult(log_sf_each(best_sigmas), score, q, sigmas)
    fit = paper.fit(instrument.channels.paper_pattern, instrument.q, settings.seed)
    surprises = -fit.log_tail(0.5 * (forms - log_det))
    surprise, score, q = _at_highest(surprises, forms, log_det, instrument.q)
    return PaperResult(-surprise, score, q, sigmas)


def _at_highest(
    merits: Floats, forms: Floats, log_det: Floats, q: Floats
) -> tuple[Floats, Floats, Floats]:
    """The highest of each spectrum's `merits` (nspectra, nq), with its score and its q."""
    return _best_of_each(np.ascontiguousarray(merits.T), np.ascontiguousarray(forms.T), log_det, q)


@kernel
def _best_of_each(
    merits: Floats, forms: Floats, log_det: Floats, q: Floats
) -> tuple[Floats, Floats, Floats]:
    count = merits.shape[1]
    best_merit = np.empty(count)
    best_score = np.empty(count)
    best_q = np.empty(count)
    for row in range(count):
        best = 0
        highest = merits[0, row]
        for k in range(1, len(q)):
            best = k if merits[k, row] > highest else best
            highest = max(highest, merits[k, row])
        best_merit[row] = highest
        best_score[row] = 0.5 * (forms[best, row] - log_det[best])
        best_q[row] = q[best]
    return best_merit, best_score, best_q
