"""Joining the trigger's S/N with the evidence of the spectrum."""

from __future__ import annotations

import math

import numpy as np

from ..model.arrays import Floats
from .gaussian import log_sf, repeated, sigma_of
from .jit import kernel

# Structure counts only beyond this many e-folds. It costs a flat burst 0.13σ at 8σ, where Fisher's
# method (0) costs 0.32σ, and structured bursts almost nothing.
ALLOWANCE = 3.0


@kernel
def paper_snr(snrs: Floats, log_p: Floats) -> Floats:
    """The paper's S/N(P+K): the Gaussian value of the sum of the two ln p (its section 2.2).

    Noise passes it far more often than it passes a Gaussian S/N; see `calibrated_snr`.

    Parameters
    ----------
    snrs : (n,)
        Each trigger's S/N.
    log_p : (n,)
        ln of the chance that noise shows as much structure as each spectrum.
    """
    combined = np.empty(len(snrs))
    for i in range(len(snrs)):
        combined[i] = sigma_of(log_sf(snrs[i]) + log_p[i])
    return combined


@kernel
def calibrated_snr(snrs: Floats, log_p: Floats, trials: float) -> Floats:
    """The combined S/N that noise exceeds as often as it exceeds a Gaussian S/N.

    With L = -ln p and c the `ALLOWANCE`, the evidence is T = L_trigger + max(0, L_structure - c).
    Under noise P(T > t) = e⁻ᵗ (1 + t e⁻ᶜ), and the result is that chance in σ.

    Parameters
    ----------
    snrs : (n,)
        Each trigger's S/N.
    log_p : (n,)
        ln of the chance that noise shows as much structure as each spectrum.
    trials
        How many tries each trigger was the best of, or 1.
    """
    combined = np.empty(len(snrs))
    for i in range(len(snrs)):
        structure = max(0.0, -log_p[i] - ALLOWANCE)
        total = structure - repeated(log_sf(snrs[i]), trials)
        combined[i] = sigma_of(math.log1p(total * math.exp(-ALLOWANCE)) - total)
    return combined
