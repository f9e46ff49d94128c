"""A candidate's spectrum and its noise: all that scoring needs, and all that is saved."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arrays import Bools, Floats
from .method import MASK_SIGMA
from .physics import n_minus_one, sky_position_deg

# Leaving out w moves a source by 1 - n times the tangent of its zenith angle, which is 1.5 at 56°.
_USUAL_TILT = 1.5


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
        Each channel's largest modified Z-score among its moments, rounded up to an eighth.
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
    outlier_sigmas: NDArray[np.float16] | None = None
    correlation: float = 0.0
    excess: Floats | None = None
    disturbed: bool = False
    neighbour_sigmas: Floats | None = None
    disturbance: float | None = None
    level_dof: float = 0.0

    def unmasked(self, channels: Bools, mask_sigma: float) -> Bools:
        """Those of the `channels` that are within `mask_sigma` of the others. 0 masks none."""
        if self.outlier_sigmas is None or not mask_sigma:
            return channels
        return channels & (self.outlier_sigmas <= mask_sigma)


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


@dataclass(frozen=True)
class Beam:
    """The dedispersed samples around a candidate, in its spectrum's channels. It is not saved.

    Attributes
    ----------
    z : (ntime, nchan)
        In σ of one sample, with NaN for what is missing.
    pulse, clear
        The rows of the trigger's boxcar, and which rows hold only noise.
    lags : (nchan,)
        The part of each channel's delay that dedispersion left in, in rows.
    row_s, dm
        The time from one row to the next, or NaN; and the DM that was removed, if it is known.
    direction : (nchan,)
        The weights with which the trigger summed the channels of `z`.
    baseline_rows, baseline
        How many rows went into the mean that was subtracted. If those were the `clear` ones,
        `baseline` is that mean. If it is None they included the burst's, as in the host's own.
    scatter
        The noise expected of a sum of many channels, over that of independent unit ones.
    boxcar_scatter, boxcar_noise
        What the trigger measured over its own width, where noise may drift: that same figure, and
        the noise of a typical channel. They are None if the noise is the same at every width.
    imaged, is_at_best_position
        Whether the candidate was found in an image, and whether the spectrum is of this same beam.
    mask_sigma
        The limit for the channels that are fitted; see `Noise.unmasked`.
    """

    z: Floats
    pulse: range
    clear: Bools
    lags: Floats
    row_s: float
    dm: float | None
    direction: Floats
    baseline_rows: float
    baseline: Floats | None = None
    scatter: float = 1.0
    boxcar_scatter: float | None = None
    boxcar_noise: float | None = None
    imaged: bool = False
    is_at_best_position: bool = True
    mask_sigma: float = MASK_SIGMA


class Measurement(NamedTuple):
    """A value and its standard deviation."""

    value: float
    error: float


@dataclass(frozen=True)
class Fit:
    """One dispersed Gaussian pulse. What the data cannot fix is None.

    Attributes
    ----------
    snr, sigmas
        The band-averaged S/N along it, and its spectrum over `Noise.std`. The spectrum is None if
        the samples were phased to another position than the burst's.
    scatter
        The noise of a sum over the burst's channels, over that of independent ones.
    spans
        How far each free parameter was searched, in its own σ at unit S/N. They count the trials.
    time_s
        When it peaks at the top of the band, from the start of the trigger's boxcar.
    dm, width_s
        Its DM in pc/cm³, and its FWHM.
    fluence, peak_flux
        Means over the usable band for an SEFD of 1 Jy, in Jy ms and in Jy.
    residual_snr
        If it fits badly, the S/N of what it leaves. The fluence is then the data's own.
    """

    snr: float
    sigmas: Floats | None
    scatter: float
    spans: tuple[float, ...]
    time_s: Measurement | None
    dm: Measurement | None
    width_s: Measurement | None
    fluence: Measurement | None
    peak_flux: Measurement | None
    residual_snr: float | None


class Pedestal(NamedTuple):
    """The emission well before and after a candidate: its `share` of that in it, and its `snr`."""

    share: float
    snr: float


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
    has_w
        Whether the position allows for the baselines' w.
    """

    l_rad: float
    m_rad: float
    error_rad: float
    snr: float
    sharpness: tuple[float, float]
    coherence: Coherence
    centre: tuple[float, float] | None = None
    pixel_rad: tuple[float, float] | None = None
    has_w: bool = False

    @property
    def whole_error_rad(self) -> float:
        """`error_rad`, widened by how far w may have moved the source if that was not known."""
        if self.has_w:
            return self.error_rad
        return math.hypot(self.error_rad, _USUAL_TILT * n_minus_one(self.l_rad, self.m_rad))

    def sky_position_deg(self) -> tuple[float, float] | None:
        """The right ascension and declination of (l, m), if the centre is known."""
        if self.centre is None:
            return None
        return sky_position_deg(self.centre, self.l_rad, self.m_rad)


@dataclass(frozen=True)
class Burst:
    """The trigger's spectrum, with the baseline removed and the lowest frequency first.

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
    fit
        None if there were too few samples around it, or no clear pulse.
    pedestal
        None unless it has a `refinement`, and samples around it.
    clipped
        The share of the band that the search flagged during it, beyond what it flags nearby.
    unresolved_snr
        The S/N of something wide and bright that it is part of, which had to count as noise.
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
    fit: Fit | None = None
    pedestal: Pedestal | None = None
    clipped: float = 0.0
    unresolved_snr: float = 0.0

    @property
    def best_spectrum(self) -> Floats:
        """The spectrum along the fitted pulse if there is one, and otherwise the trigger's."""
        if self.fit is None or self.fit.sigmas is None:
            return self.spectrum
        return self.fit.sigmas * self.noise.std
