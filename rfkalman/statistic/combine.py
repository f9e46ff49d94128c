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
    """The paper's S/N(P+K): the Gaussian value of the sum of the two ln p (its section 2.2)."""
    combined = np.empty(len(snrs))
    for i in range(len(snrs)):
        combined[i] = sigma_of(log_sf(snrs[i]) + log_p[i])
    return combined


@kernel
def calibrated_snr(snrs: Floats, log_p: Floats, trials: float) -> Floats:
    """The Gaussian value of P(T > t) = e⁻ᵗ (1 + t e⁻ᶜ), where T = L₁ + max(0, L₂ - c) and L = -ln p.

    `trials` is how many tries each trigger was the best of.
    """
    combined = np.empty(len(snrs))
    for i in range(len(snrs)):
        total = max(0.0, -log_p[i] - ALLOWANCE) - repeated(log_sf(snrs[i]), trials)
        combined[i] = sigma_of(math.log1p(total * math.exp(-ALLOWANCE)) - total)
    return combined
