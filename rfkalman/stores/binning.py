"""Averaging a spectrum's channels in pairs, when it is too large to be saved whole."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..model.arrays import Floats
from ..model.burst import Burst
from ..model.method import MASK_SIGMA

_FEWEST_DOF = 3  # below this, Student's t has no finite variance


def halved(burst: Burst) -> Burst:
    """`burst` with half as many channels. Masked ones are left out of their pair."""
    noise = burst.noise
    starts = np.arange(0, len(burst.spectrum), 2)
    good = np.isfinite(burst.spectrum) & np.isfinite(noise.std) & (noise.std > 0)
    if noise.outlier_sigmas is not None:
        good &= noise.outlier_sigmas <= MASK_SIGMA

    def total(values: Floats | float) -> Floats:
        return np.add.reduceat(np.where(good, values, 0.0), starts)

    count = np.maximum(total(1.0), 1)
    dof = None
    if noise.dof is not None:  # pooled channels already share their samples
        dof = np.maximum(total(noise.dof) / (count if noise.pooled else 1), _FEWEST_DOF)
    freqs = burst.freqs_mhz
    if freqs is not None:
        freqs = (freqs[starts] + freqs[np.minimum(starts + 1, len(freqs) - 1)]) / 2
    shared = 1 + noise.correlation * (count - 1)
    halved_noise = replace(
        noise,
        std=np.sqrt(total(noise.std**2) * shared) / count,
        dof=dof,
        outlier_sigmas=None,
        # Adjacent pairs share one link of ρ, and each pair's sum has the variance 2 + 2ρ.
        correlation=noise.correlation / (2 + 2 * noise.correlation),
    )
    return replace(
        burst,
        spectrum=total(burst.spectrum) / count,
        noise=halved_noise,
        freqs_mhz=freqs,
        weights=total(1.0 if burst.weights is None else burst.weights),
        binned=True,
    )
