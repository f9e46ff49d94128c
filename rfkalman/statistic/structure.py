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

# The bank of q and the sub-band templates often fire on the same noise, so together they are worth
# less than two trials. `rfkalman study calibration` checks the resulting rates.
_FAMILY_TRIALS = 1.7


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
        of_bank = _best_of(np.ascontiguousarray(sigmas), LEVELS, self._trials)
        if self._subbands is None:
            return of_bank
        of_templates = _best_of(template_snrs.reshape(-1, 1), LEVELS, self._subbands.trials)
        return _repeat_each(np.minimum(of_bank, of_templates), _FAMILY_TRIALS)


@kernel
def _repeat_each(log_p: Floats, trials: float) -> Floats:
    for i in range(len(log_p)):
        log_p[i] = repeated(log_p[i], trials)
    return log_p


@kernel
def _best_of(sigmas: Floats, levels: Floats, trials: Floats) -> Floats:
    """ln p of each row's highest value, given the `trials` that a row is worth at `levels`."""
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
