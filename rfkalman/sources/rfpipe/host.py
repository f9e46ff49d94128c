"""The parts of rfpipe and realfast that rfkalman relies on, as Protocols.

Each lists only what rfkalman uses, under the host's own names. An object is either the host's
own, in a running search, or a stand-in from `unpickle`, which has the saved attributes and no
properties. What is marked "live only" is therefore for the follower alone. What is marked "may be
absent" depends on rfpipe's version or on its caches, and is read with ``getattr`` or ``hasattr``.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ...model.arrays import Floats
from .tap.description import Location

Visibilities = NDArray[np.complexfloating]  # a segment, as (ntime, nbaseline, nchan, npol)
# One of the phase centres in a segment. It ends with a right ascension and declination in degrees.
Correction = Sequence[float]


class Metadata(Protocol):
    """``rfpipe.metadata.Metadata``: one scan of an observation.

    Attributes
    ----------
    datasetId, scan, subscan
        The observation's name, and the scan's place in it.
    source
        What the telescope was pointed at.
    radec
        The phase centre's right ascension and declination, in radians.
    phasecenters
        None unless the phase centre moves during the scan. Then each entry is a start and a stop
        (MJD), a right ascension and a declination (degrees). May be absent.
    starttime_mjd
        When the scan starts.
    inttime
        The length of one integration, in seconds.
    spw_orig
        The number of each spectral window.
    spw_nchan
        How many channels each window has.
    spw_reffreq, spw_chansize
        The frequency of each window's first channel, and the width of its channels, in Hz.
    """

    datasetId: str
    scan: int
    subscan: int
    source: str | None
    radec: Sequence[float] | None
    phasecenters: Sequence[Sequence[float]] | None
    starttime_mjd: float
    inttime: float
    spw_orig: Sequence[int]
    spw_nchan: Sequence[int]
    spw_reffreq: Sequence[float]
    spw_chansize: Sequence[float]


class Preferences(Protocol):
    """``rfpipe.preferences.Preferences``: how the search was set up.

    Attributes
    ----------
    rfpipe_version
        Such as ``"1.3.7"``.
    chans
        The channels to search, counted across all windows. It overrides the next two.
    spw
        The numbers of the windows to search, or None for all.
    ignore_spwedge
        The fraction of a window that is left out at each of its edges. May be absent.
    dmarr
        The trial DMs, in pc/cm³. It overrides the next four.
    mindm, maxdm
        The range of DM, in pc/cm³. A `maxdm` of 0 means no dedispersion.
    dm_maxloss
        The fraction of its S/N that a pulse may lose by lying between two trial DMs.
    dm_pulsewidth
        The width assumed for that pulse, in µs.
    dtarr
        The trial widths, in integrations.
    segmenttimes
        Each segment's start and stop (MJD), if they were fixed in advance.
    timewindow
        How many rows of `CandData.data` are cut out around a candidate.
    timesub
        How the steady sky is subtracted; None if it is not.
    fftmode
        ``"fftw"`` or ``"cuda"``.
    gainfile
        The path of the calibration, if any.
    flaglist
        The steps of flagging, each a name and its parameters.
    simulated_transient
        Mock bursts that are added as the data are prepared, if any.
    memory_limit
        The most that a segment may take, in GB.
    searchtype
        The kind of search, such as ``"image"``.
    sigma_image1
        The S/N that an image must pass. rfpipe 1.6 fills it in if it is not given.
    clustercands
        Whether, and how, triggers are clustered.
    nthread
        The threads with which the CPU makes an image.
    uvmin
        The shortest baseline that the GPU images, in wavelengths. May be absent.
    calcfeatures
        The features to calculate once a candidate has been found.
    savecandcollection, saveplots, returncanddata
        The switches that can make rfpipe build each candidate's `CandData`. May be absent.
    """

    rfpipe_version: str
    chans: Sequence[int] | None
    spw: Sequence[int] | None
    ignore_spwedge: float
    dmarr: Sequence[float] | None
    mindm: float
    maxdm: float
    dm_maxloss: float
    dm_pulsewidth: float
    dtarr: Sequence[int] | None
    segmenttimes: Sequence[Sequence[float]] | None
    timewindow: int
    timesub: str | None
    fftmode: str
    gainfile: str | None
    flaglist: Sequence[Sequence[object]]
    simulated_transient: object
    memory_limit: float
    searchtype: str | None
    sigma_image1: float | None
    clustercands: object
    nthread: int
    uvmin: float | None
    calcfeatures: Sequence[str]
    savecandcollection: bool
    saveplots: bool
    returncanddata: bool


class State(Protocol):
    """``rfpipe.state.State``: a scan, its preferences, and what rfpipe has worked out from them.

    Attributes
    ----------
    _dmarr
        The cached trial DMs, in pc/cm³. May be absent.
    _segmenttimes
        The cached start and stop (MJD) of each segment, as (nsegment, 2). May be absent.
    """

    metadata: Metadata
    prefs: Preferences
    _dmarr: Sequence[float]
    _segmenttimes: Floats

    @property
    def features(self) -> Sequence[str]:
        """The names of all the features that candidates will have. Live only."""

    @property
    def segmenttimes(self) -> Floats:
        """Works out `_segmenttimes`, and caches it. Live only."""

    @property
    def freq(self) -> Floats:
        """The searched channels, in GHz. Live only."""

    @property
    def inttime(self) -> float:
        """The length of an integration as it is searched, in seconds. Live only."""

    @property
    def dmarr(self) -> Sequence[float]:
        """The trial DMs, in pc/cm³. Live only."""

    @property
    def dtarr(self) -> Sequence[int]:
        """The trial widths, in integrations. Live only."""

    @property
    def readints(self) -> int:
        """The integrations in a segment. Live only."""

    @property
    def vismem(self) -> float:
        """A raw segment's size, in GB. Live only."""

    @property
    def fftmode(self) -> str:
        """``"fftw"`` or ``"cuda"``. Live only."""

    @property
    def npixx(self) -> int:
        """The image's pixels along l. Live only."""

    @property
    def npixy(self) -> int:
        """The image's pixels along m. Live only."""

    @property
    def uvres(self) -> float:
        """The grid's cell, in wavelengths. Live only."""

    @property
    def otfcorrections(self) -> Mapping[int, Sequence[Correction]] | None:
        """Each segment's phase centres, or None if the scan has only one. Live only."""

    def get_pc(self, segment: int) -> int | None:
        """The number of the phase centre that a segment is phased to. Not in rfpipe 1.3."""

    def get_radec(self, pc: int | None) -> Sequence[float] | None:
        """That phase centre's right ascension and declination, in radians. Not in rfpipe 1.3."""


class CandData(Protocol):
    """``rfpipe.candidates.CandData``: the data around one candidate.

    Attributes
    ----------
    loc
        The values of `LOCATION_COLUMNS`. Its integration counts resampled rows.
    image
        The image in which it was found, in the units of the visibilities.
    data
        Visibilities as (ntime, nchan, npol): dedispersed, resampled, phased to the candidate and
        averaged over baselines. Masked values and zeros are flagged. The window is cut short at
        the ends of a segment.
    """

    state: State
    loc: Sequence[int]
    image: Floats
    data: NDArray[np.complexfloating] | None


class CandCollection(Protocol):
    """``rfpipe.candidates.CandCollection``: the candidates of one segment.

    Attributes
    ----------
    array
        A row for each candidate, with `LOCATION_COLUMNS` and features such as ``snr1``. The
        offsets ``l1`` and ``m1`` are in radians.
    canddata
        The candidates' data, if the preferences keep them. May be absent.
    _state
        The cached state. May be absent.
    """

    array: NDArray[np.void]
    metadata: Metadata
    prefs: Preferences
    canddata: Sequence[CandData]
    _state: State | None

    @property
    def locs(self) -> Sequence[Location]:
        """The location of each row of `array`. Live only."""

    @property
    def state(self) -> State:
        """Makes `_state` from the metadata and preferences, and caches it. Live only."""
