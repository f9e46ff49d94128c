"""Joining the trigger's S/N with the evidence of the spectrum."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from .gaussian import log_sf, repeated, sigma_of
from .jit import kernel

# Structure counts only beyond this many e-folds. It costs a flat burst 0.13σ at 8σ, where Fisher's
# method (0) costs 0.32σ, and structured bursts almost nothing.
ALLOWANCE = 3.0
# The share of the false alarms that is left to the trigger itself when it is refined. Noise must
# trigger before it is refined, so a high trigger removes the rest, and never these.
_TRIGGER_SHARE = 0.6
_SQRT_2PI = math.sqrt(2 * math.pi)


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


class Refined(NamedTuple):
    """The `calibrated_snr` at the best of many places, as if that had been the only one tried.

    `spans` says how far each free parameter was searched, in its own σ at unit S/N.
    """

    snr: float
    spans: tuple[float, ...]

    @property
    def log_p(self) -> float:
        """ln of the chance that noise does as well at any of those places.

        A smooth Gaussian field has 1 / √2π of a peak above a high level t for each σ / t along each
        axis (Adler's Euler characteristic). Each axis is at least one trial, however short.
        """
        level = max(self.snr, 0.0)
        trials = math.prod(math.hypot(1, each * level / _SQRT_2PI) for each in self.spans)
        return repeated(log_sf(self.snr), float(trials))


def best_of(trigger_snr: float, *refinements: Refined) -> float:
    """The S/N of a candidate that may pass as it triggered, or by any of its `refinements`.

    Each of those ways gets a share of the false alarms of one trigger.
    """
    if not refinements:
        return trigger_snr
    by_trigger = repeated(log_sf(trigger_snr), 1 / _TRIGGER_SHARE)
    best_log_p = min(each.log_p for each in refinements)
    return sigma_of(min(by_trigger, repeated(best_log_p, len(refinements) / (1 - _TRIGGER_SHARE))))
