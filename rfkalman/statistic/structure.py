"""The calibrated test for spectral structure: `kalman_logp`."""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Floats
from .filter import Filter
from .gaussian import log_sf, repeated
from .jit import kernel
from .pattern import Pattern
from .subbands import Subbands
from .tail import Tail
from .trials import LEVELS, bank_trials

# The bank of q and the sub-band templates often fire on the same noise, so together they are worth
# less than two trials. `rfkalman study calibration` checks the resulting rates.
_FAMILY_TRIALS = 1.7
_RARE_SIGMA = 30.0  # soon after this, the chance that noise stays below rounds to 1

# The columns of `_best_of`.
_SIGMA = 0
_TRIALS = 1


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
        self._filter = Filter(pattern, q)
        self.tail = Tail(pattern, q)
        self._subbands = Subbands(pattern.direction) if subbands else None
        self._trials = bank_trials(q, pattern.steps)

    def measure(self, z: Floats) -> tuple[Floats, Floats]:
        """Measure the structure of whitened spectra `z` (nspectra, nchan).

        Returns
        -------
        forms : (nspectra, nq)
            As `Filter.forms` gives them. ``tail.sigmas`` turns them into significances.
        template_snrs : (nspectra,)
            The best sub-band template's S/N, or 0 if the test has no templates.
        """
        forms = self._filter.forms(z)
        if self._subbands is None:
            return forms, np.zeros(len(z))
        return forms, self._subbands.best(z)

    def log_p(self, sigmas: Floats, template_snrs: Floats) -> Floats:
        """ln of the chance that noise does as well in any q or any template.

        Parameters
        ----------
        sigmas : (nspectra, nq)
            Each q's significance.
        template_snrs : (nspectra,)
            From `measure`.
        """
        of_bank = _best_of(np.ascontiguousarray(sigmas), self._trials)
        if self._subbands is None:
            return _log_p(of_bank, of_bank, 1.0)
        of_templates = _best_of(template_snrs.reshape(-1, 1), self._subbands.trials)
        return _log_p(of_bank, of_templates, _FAMILY_TRIALS)


@kernel
def _best_of(sigmas: Floats, trials: Floats) -> Floats:
    """Each row's highest value, and the trials that it is worth, given those at `LEVELS`."""
    best = np.empty((len(sigmas), 2))
    for row in range(len(sigmas)):
        highest = sigmas[row, 0]
        for k in range(1, sigmas.shape[1]):
            highest = max(highest, sigmas[row, k])
        i = 0
        for k in range(1, len(LEVELS) - 1):
            i += highest > LEVELS[k]
        share = min(max((highest - LEVELS[i]) / (LEVELS[i + 1] - LEVELS[i]), 0.0), 1.0)
        best[row, _SIGMA] = highest
        best[row, _TRIALS] = trials[i] + share * (trials[i + 1] - trials[i])
    return best


@kernel
def _log_p(one: Floats, other: Floats, families: float) -> Floats:
    """ln p of the rarer of two results of `_best_of`, as the best of so many `families`."""
    log_p = np.empty(len(one))
    for row in range(len(one)):
        if max(one[row, _SIGMA], other[row, _SIGMA]) > _RARE_SIGMA:
            rarer = min(
                repeated(log_sf(one[row, _SIGMA]), one[row, _TRIALS]),
                repeated(log_sf(other[row, _SIGMA]), other[row, _TRIALS]),
            )
            log_p[row] = repeated(rarer, families)
        else:
            # The same, but quicker: over trials, the chance that noise stays below multiplies.
            log_below = max(
                log_sf(-one[row, _SIGMA]) * one[row, _TRIALS],
                log_sf(-other[row, _SIGMA]) * other[row, _TRIALS],
            )
            log_p[row] = math.log(-math.expm1(families * log_below))
    return log_p
