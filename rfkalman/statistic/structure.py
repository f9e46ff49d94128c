"""The calibrated test for spectral structure: `kalman_logp`."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Floats
from .filter import Filter
from .gaussian import log_sf, repeated
from .jit import kernel
from .pattern import Pattern
from .subbands import Subbands
from .tail import Tail
from .trials import LEVELS, bank_trials

# The two families often fire on the same noise, so together they are worth less than two trials.
_FAMILY_TRIALS = 1.7


class StructureTest:
    """The chance that unit Gaussian noise shows as much structure, with every trial counted.

    Parameters
    ----------
    pattern
        A whitened pattern.
    subbands
        Whether the sub-band templates join the bank of q.
    """

    def __init__(self, pattern: Pattern, q: Floats, subbands: bool) -> None:
        self._filter, self.tail = Filter(pattern, q), Tail(pattern, q)
        self._subbands = Subbands(pattern.direction) if subbands else None
        self._trials = bank_trials(q, pattern.steps)

    def measure(self, z: Floats) -> tuple[Floats, Floats]:
        """The form for each q and the best template's S/N, for whitened spectra."""
        return self._filter.forms(z), self._subbands.best(z) if self._subbands else np.zeros(len(z))

    def log_p(self, sigmas: Floats, template_snrs: Floats) -> Floats:
        """ln p from each q's significance (nspectra, nq) and the best template's S/N."""
        log_p = _best_of(np.ascontiguousarray(sigmas), LEVELS, self._trials)
        if self._subbands is None:
            return log_p
        log_p = np.minimum(
            log_p, _best_of(template_snrs.reshape(-1, 1), LEVELS, self._subbands.trials)
        )
        return _repeat_each(log_p, _FAMILY_TRIALS)


@kernel
def _repeat_each(log_p: Floats, trials: float) -> Floats:
    for i in range(len(log_p)):
        log_p[i] = repeated(log_p[i], trials)
    return log_p


@kernel
def _best_of(sigmas: Floats, levels: Floats, trials: Floats) -> Floats:
    log_p = np.empty(len(sigmas))
    for row in range(len(sigmas)):
        best = sigmas[row, 0]
        for k in range(1, sigmas.shape[1]):
            best = max(best, sigmas[row, k])
        i = 0
        while i < len(levels) - 2 and best > levels[i + 1]:
            i += 1
        share = min(max((best - levels[i]) / (levels[i + 1] - levels[i]), 0.0), 1.0)
        log_p[row] = repeated(log_sf(best), trials[i] + share * (trials[i + 1] - trials[i]))
    return log_p
