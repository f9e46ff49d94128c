"""The ways in which a candidate may pass: as it triggered, at its best position, or as fitted."""

from __future__ import annotations

import numpy as np

from ..model.arrays import Floats
from ..model.burst import Burst
from ..statistic.combine import Refined, best_of, calibrated_snr

_TRIGGERS = slice(0, 1)
_FITTED = slice(1, 2)
# About 4σ, with its tries counted. A fit that is fainter has picked its spectrum out of noise.
_REAL_FIT_LOG_P = -10.0


def spectra_of(burst: Burst) -> Floats:
    """The trigger's spectrum, and after it that along the fitted pulse, if there is one."""
    if burst.fit is None or burst.fit.sigmas is None:
        return burst.spectrum[None]
    return np.array([burst.spectrum, burst.best_spectrum])


def combined(burst: Burst, snr1: Floats, borrowed: Floats, log_p: Floats) -> tuple[Floats, slice]:
    """``kalman_snr``, and which of `spectra_of` it rests on.

    `borrowed` and `log_p` are what a spike lent each of those spectra, and its structure.
    """

    def with_structure(snr: Floats | float, row: slice) -> float:
        return calibrated_snr(snr - borrowed[row], log_p[row], burst.trials).item()

    position = burst.refinement
    if position is None:
        position_spans: tuple[float, ...] = ()
        trigger_snr = with_structure(snr1, _TRIGGERS)
        unfitted = Refined(trigger_snr, ())
        refinements = []
    else:  # the spectrum is that at the best position, so the image's pixel has only its S/N
        position_spans = position.sharpness
        trigger_snr = (snr1 - borrowed[_TRIGGERS]).item()
        unfitted = Refined(with_structure(position.snr, _TRIGGERS), position_spans)
        refinements = [unfitted]
    row = _TRIGGERS
    if burst.fit is not None and burst.fit.sigmas is not None:
        fitted = Refined(with_structure(burst.fit.snr, _FITTED), position_spans + burst.fit.spans)
        refinements.append(fitted)
        row = _FITTED if fitted.log_p < min(unfitted.log_p, _REAL_FIT_LOG_P) else _TRIGGERS
    return np.array([best_of(trigger_snr, *refinements)]), row
