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
# The share of the false alarms that is left to the image's S/N when a position is refined. Noise
# must trigger before it is refined, so a high trigger removes the rest, and never these.
_IMAGE_SHARE = 0.6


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


def refined_snr(image_snr: float, best_snr: float, sharpness: tuple[float, float]) -> float:
    """The S/N of a candidate whose position was refined, with every position tried counted.

    A candidate may pass by its image or by its best position, and each way gets a share of the
    false alarms of one pixel. A smooth Gaussian field has 1 / 2π of a peak above a high level t
    for each square of side σ / t, where σ is that of its beam (Adler's Euler characteristic).

    Parameters
    ----------
    image_snr
        The S/N of the image's pixel.
    best_snr
        `calibrated_snr` at the best position, as if that had been the only one tried.
    sharpness
        The pixel over σ, along each of the beam's axes.
    """
    level = max(best_snr, 0.0)
    # A pixel is at least one trial, however fine it is.
    trials = math.prod(math.hypot(1, each * level / math.sqrt(2 * math.pi)) for each in sharpness)
    by_image = repeated(log_sf(image_snr), 1 / _IMAGE_SHARE)
    by_position = repeated(log_sf(best_snr), trials / (1 - _IMAGE_SHARE))
    return sigma_of(min(by_image, by_position))
