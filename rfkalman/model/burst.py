"""A candidate's spectrum and its noise: all that scoring needs, and all that is saved."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats
from .physics import sky_position_deg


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
    disturbance
        How far the neighbours' structure is above noise, on average, in σ of one spectrum.
    level_dof
        If the noise changed from row to row, the degrees of freedom of the level found for the
        burst's own row; otherwise 0.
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
    disturbance: float | None = None
    level_dof: float = 0.0


@dataclass(frozen=True)
class Waterfall:
    """A small dedispersed picture (time, frequency) in σ, lowest frequency first, to be drawn."""

    image: Floats
    times_ms: Floats


@dataclass(frozen=True)
class Vicinity:
    """The dedispersed data around a candidate, on which its dispersion is tested.

    Channels are summed in groups, which are finest where the candidate is brightest.

    Attributes
    ----------
    image : (ntime, ngroup)
        In σ, lowest frequency first, with NaN for what is missing.
    counts, freqs_mhz : (ngroup,)
        How many live channels each group holds, and their mean frequency.
    edges_mhz : (ngroup + 1,)
        The frequencies between the groups.
    top_mhz
        The highest channel, from which delays are counted.
    row_ms
        The time from one row to the next; None if it is not recorded.
    start, width
        The rows of the candidate's boxcar.
    dm
        The DM that was removed; None if it or `row_ms` is not recorded.
    imaged
        Whether the candidate was found as a point in an image of the sky.
    """

    image: Floats
    counts: Floats
    freqs_mhz: Floats
    edges_mhz: Floats
    top_mhz: float
    row_ms: float | None
    start: int
    width: int
    dm: float | None
    imaged: bool


class Recurrence(NamedTuple):
    """Another candidate in the same channels: how many seconds later it came, and its DM."""

    delay_s: float
    dm: float


class Coherence(NamedTuple):
    """How nearly a candidate is a point source, within the band where it is brightest.

    Attributes
    ----------
    share
        The part of its power that is the same on every baseline, from 0 to 1.
    excess, excess_sigma
        The power that is left without that part, over thermal noise, and how clearly it exceeds 1.
    antennas
        How many antennas it would take to make the baselines that had data.
    """

    share: float
    excess: float
    excess_sigma: float
    antennas: float


@dataclass(frozen=True)
class Refinement:
    """What a candidate's visibilities showed. They are too large to be saved themselves.

    Attributes
    ----------
    l_rad, m_rad, error_rad
        Its best position, and the standard deviation along that position's least certain axis.
    snr
        The band-averaged S/N there.
    sharpness
        The image's pixel over the σ of the beam of all the baselines, along each of the beam's
        axes. It says how many positions were in effect tried.
    centre
        The phase centre's right ascension and declination in radians, if they are known.
    pixel_rad
        The image's pixel in l and in m. Early releases did not save it.
    """

    l_rad: float
    m_rad: float
    error_rad: float
    snr: float
    sharpness: tuple[float, float]
    coherence: Coherence
    centre: tuple[float, float] | None = None
    pixel_rad: tuple[float, float] | None = None

    def sky_position_deg(self) -> tuple[float, float] | None:
        """The right ascension and declination of (l, m), if the centre is known."""
        if self.centre is None:
            return None
        return sky_position_deg(self.centre, self.l_rad, self.m_rad)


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
    vicinity
        None if there were no frequencies, or too few samples.
    recurrences
        The unrelated events that were found in its channels.
    refinement
        None unless the spectrum was made from visibilities.
    """

    spectrum: Floats
    noise: Noise
    freqs_mhz: Floats | None = None
    weights: Floats | None = None
    waterfall: Waterfall | None = None
    binned: bool = False
    trials: float = 1.0
    vicinity: Vicinity | None = None
    recurrences: tuple[Recurrence, ...] = ()
    refinement: Refinement | None = None
