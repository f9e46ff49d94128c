"""A candidate's spectrum and its noise: all that scoring needs, and all that is saved."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats


@dataclass(frozen=True)
class Noise:
    """All that scoring needs to know about the spectra near a candidate.

    Attributes
    ----------
    std
        Scatter of each channel of the burst spectrum; 0 or NaN masks the channel.
    dof
        Degrees of freedom of each `std`, or None if the noise is known exactly.
    samples
        How many noise spectra there were.
    pooled
        Samples per channel if neighbouring channels had to share them, otherwise 0.
    outlier_sigmas
        Each channel's largest modified Z-score among its moments, rounded up.
    correlation
        Between adjacent channels; 0 unless it was clearly seen.
    excess
        The neighbours' mean form over its expected value at each default q; None unless it is
        clearly above 1.
    disturbed
        Whether the neighbours are far enough from null to warn about.
    neighbour_sigmas
        Approximate significance of each neighbour's own structure, for display.
    """

    std: Floats
    dof: Floats | None = None
    samples: int = 0
    pooled: float = 0.0
    outlier_sigmas: NDArray[np.uint8] | None = None
    correlation: float = 0.0
    excess: Floats | None = None
    disturbed: bool = False
    neighbour_sigmas: Floats | None = None


@dataclass(frozen=True)
class Waterfall:
    """A small dedispersed picture (time, frequency) in σ, lowest frequency first, to be drawn."""

    image: Floats
    times_ms: Floats


@dataclass(frozen=True)
class Burst:
    """A candidate's spectrum, with the baseline removed and the lowest frequency first.

    Attributes
    ----------
    weights
        Those that the trigger gave the channels; None for equal ones.
    binned
        Whether it is a saved spectrum whose channels were averaged.
    trials
        How many tries the trigger's S/N was the best of.
    """

    spectrum: Floats
    noise: Noise
    freqs_mhz: Floats | None = None
    weights: Floats | None = None
    waterfall: Waterfall | None = None
    binned: bool = False
    trials: float = 1.0
