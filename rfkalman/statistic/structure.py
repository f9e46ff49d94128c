"""The calibrated test for spectral structure: `kalman_logp`."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from .gaussian import log_sf, repeated
from .jit import inner, kernel
from .pattern import Pattern
from .subbands import templates_for
from .tail import Tail
from .trials import LEVELS, bank_trials

# The bank of q and the sub-band templates often fire on the same noise, so together they are worth
# less than two trials. `rfkalman study calibration` checks the resulting rates.
_FAMILY_TRIALS = 1.7
_RARE_SIGMA = 30.0  # soon after this, the chance that noise stays below rounds to 1


class StructureTest:
    """The chance that unit Gaussian noise shows as much structure, with every trial counted.

    Parameters
    ----------
    pattern
        From `Pattern.whitened`.
    q : (nq,)
        The bank of step variances.
    subbands
        Whether the sub-band templates join the bank of q.
    """

    def __init__(self, pattern: Pattern, q: Floats, subbands: bool) -> None:
        self.tail = Tail(pattern, q)
        self.templates = templates_for(len(pattern.steps))
        self.has_templates = subbands
        self._trials = bank_trials(q, pattern.steps)

    def log_p(self, sigmas: Floats, template_snrs: Floats) -> Floats:
        """ln of the chance that noise does as well in any q or any template.

        Parameters
        ----------
        sigmas : (nspectra, nq)
            Each q's significance.
        template_snrs : (nspectra,)
            The best sub-band template's S/N, if the test has templates.
        """
        by_q = np.ascontiguousarray(sigmas.T)
        return _log_p(by_q, self._trials, template_snrs, self.templates.trials, self.has_templates)


class _Best(NamedTuple):
    """The highest significance among a family's tests, and how many trials they are worth."""

    sigma: float
    trials: float


@inner
def _best(sigma: float, trials: Floats) -> _Best:
    """`trials` are those at `LEVELS`."""
    i = 0
    for k in range(1, len(LEVELS) - 1):
        i += sigma > LEVELS[k]
    share = min(max((sigma - LEVELS[i]) / (LEVELS[i + 1] - LEVELS[i]), 0.0), 1.0)
    return _Best(sigma, trials[i] + share * (trials[i + 1] - trials[i]))


@kernel
def _log_p(
    sigmas: Floats,
    bank_trials: Floats,
    template_snrs: Floats,
    template_trials: Floats,
    has_templates: bool,
) -> Floats:
    """`StructureTest.log_p`, for `sigmas` (nq, nspectra)."""
    log_p = sigmas[0].copy()  # holds the highest sigma at first
    for k in range(1, len(sigmas)):
        for row in range(len(log_p)):
            log_p[row] = max(log_p[row], sigmas[k, row])
    for row in range(len(log_p)):
        of_bank = _best(log_p[row], bank_trials)
        other = _best(template_snrs[row], template_trials) if has_templates else of_bank
        log_p[row] = _rarer(of_bank, other, _FAMILY_TRIALS if has_templates else 1.0)
    return log_p


@inner
def _rarer(one: _Best, other: _Best, trials: float) -> float:
    """ln p of the rarer of two families' results, which together are worth so many `trials`."""
    if max(one.sigma, other.sigma) > _RARE_SIGMA:
        log_p = repeated(log_sf(one.sigma), one.trials)
        return repeated(min(log_p, repeated(log_sf(other.sigma), other.trials)), trials)
    # The same, but quicker: over trials, the chance that noise stays below multiplies.
    log_below = max(log_sf(-one.sigma) * one.trials, log_sf(-other.sigma) * other.trials)
    return math.log(-math.expm1(trials * log_below))
