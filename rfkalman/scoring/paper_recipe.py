"""The paper's own recipe (its section 2.2): the most significant q, with no count of trials."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..config import ScoringConfig
from ..model.arrays import Floats
from ..statistic import montecarlo
from ..statistic.tail import log_sf_each
from .measuring import Instrument


class PaperResult(NamedTuple):
    """Each spectrum's most significant `q`, with its score ln Λ and the score's ln p."""

    log_p: Floats
    score: Floats
    q: Floats


def most_significant_q(
    forms: Floats, instrument: Instrument, settings: ScoringConfig
) -> PaperResult:
    """Choose among the paper's `forms` (nspectra, nq), by the tail that the settings name."""
    rows = np.arange(len(forms))
    log_det = instrument.paper_tail.log_det
    if settings.tail == "exact":
        sigmas = instrument.paper_tail.sigmas(forms)
        best = sigmas.argmax(axis=1)
        log_p = log_sf_each(sigmas[rows, best])
    else:
        fit = montecarlo.fit(instrument.channels.paper_pattern, instrument.q, settings.seed)
        tails = fit.log_tail(0.5 * (forms - log_det))
        best = tails.argmin(axis=1)
        log_p = tails[rows, best]
    return PaperResult(log_p, 0.5 * (forms[rows, best] - log_det[best]), instrument.q[best])
