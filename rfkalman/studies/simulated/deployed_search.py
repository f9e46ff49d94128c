"""A small copy of realfast's search at L band, run by the real rfpipe on a stand-in for the GPU.

Production images the VLA's B configuration at 2048² pixels. The D configuration is the same shape
at a tenth of the size, so 192² pixels of it hold the same baselines and lose as much of a burst.
"""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from ...config import Config
from ...model.arrays import Floats
from ...model.physics import SECONDS_PER_DAY, dispersion_delay_s, n_minus_one, sky_position_deg
from ...search.rescue import FaintScreen
from ...search.targets import target_of
from ...sky.catalogue import KnownSource
from ...sky.position import Position
from ...sources.rfpipe.tap.description import Row, Segment, Target, rows_of, segment_of
from ...sources.rfpipe.tap.follower import Follower
from ...sources.rfpipe.tap.phasing import targeted
from ...sources.rfpipe.tap.rescuer import Rescuer
from ...sources.rfpipe.tap.tally import Tally
from ...sources.rfpipe.tap.visibilities import SearchedData, baselines_of
from ...sources.rfpipe.tap.wrappers import Wrappers
from ...spectra.fit.measurements import FWHM_SIGMAS
from . import rfgpu
from .interferometer import Array, Complexes
from .spectra import gaussian_pulse

INTEGRATION_S = 0.01
DM = 300.0
DM_STEP = 7.4  # rfpipe's own for this band, which is about one integration of sweep
WIDTHS = (1, 2, 4, 8)
PIXELS = 192
SLOTS = 10  # each segment has so many stretches, to hold one event each
SLOT_INTEGRATIONS = 20

_FWHM_RANGE_S = (0.001, 0.03)
_RADIUS_PIXELS = PIXELS / 4  # the image is twice as wide as the primary beam
_NEAR_PIXELS = 3.0  # a trigger that is further from a burst is not the burst's
_DM_TRIALS = 9
_SPARE_INTEGRATIONS = 64  # for the sweep, and the widest boxcar
_WINDOWS = 4
_CHANNELS = 128
_BAND_HZ = (1.3e9, 2.0e9)
_START_MJD = 58000.0
_RADEC_DEG = (210.0, 20.0)  # which is then two hours past the meridian


class Event(NamedTuple):
    """A Gaussian pulse that peaks at `time`, in integrations, at the top of the band.

    Attributes
    ----------
    sigma
        Its width, in integrations.
    snr, spectrum
        Its S/N on all baselines, averaged over the band; and its spectrum, whose mean is 1.
    fringes : (nbaseline, nchan)
        How the baselines see it.
    """

    time: float
    dm: float
    sigma: float
    snr: float
    spectrum: Floats
    fringes: Complexes


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A number drawn evenly in its logarithm."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def off_grid(
    rng: np.random.Generator, slot: int, snr: float, spectrum: Floats, fringes: Complexes
) -> Event:
    """An event in a `slot`, anywhere between the search's cells."""
    time = (slot + 0.5) * SLOT_INTEGRATIONS + rng.uniform(-0.5, 0.5) * max(WIDTHS)
    dm = DM + rng.uniform(-0.5, 0.5) * DM_STEP
    sigma = log_uniform(rng, *_FWHM_RANGE_S) / INTEGRATION_S / FWHM_SIGMAS
    return Event(time, dm, sigma, snr, spectrum, fringes)


def time_of(row: Row) -> float:
    """The middle of a trigger's boxcar, in integrations."""
    return (row["integration"] + 0.5) * WIDTHS[row["dtind"]]


def is_near(row: Row, time: float, place: tuple[float, float], pixel: float) -> bool:
    """Whether a trigger is that of an event at this time and place."""
    is_then = abs(time_of(row) - time) < SLOT_INTEGRATIONS / 2
    return is_then and math.dist((row["l1"], row["m1"]), place) < _NEAR_PIXELS * pixel


class DeployedSearch:
    """Searches one segment at a time, with its own `threshold`."""

    def __init__(self, threshold: float, workdir: Path) -> None:
        from rfpipe import metadata, preferences, state

        rfgpu.install()
        length_s = (SLOTS * SLOT_INTEGRATIONS + _SPARE_INTEGRATIONS) * INTEGRATION_S
        times = (_START_MJD, _START_MJD + length_s / SECONDS_PER_DAY)
        sizes = (27, _WINDOWS, _CHANNELS, 2, 1e6 * INTEGRATION_S)
        meta = metadata.mock_metadata(*times, *sizes, datasource="sim", antconfig="D")
        meta["radec"] = np.radians(_RADEC_DEG).tolist()
        meta["spw_reffreq"] = np.linspace(*_BAND_HZ, _WINDOWS, endpoint=False).tolist()
        meta["spw_chansize"] = [np.ptp(_BAND_HZ) / _CHANNELS] * _WINDOWS
        prefs = {
            "workdir": str(workdir),
            "fftmode": "cuda",
            "sigma_image1": threshold,
            "npixx": PIXELS,
            "npixy": PIXELS,
            "dmarr": (DM + DM_STEP * (np.arange(_DM_TRIALS) - _DM_TRIALS // 2)).tolist(),
            "dtarr": list(WIDTHS),
            "timesub": "mean",
            # rfpipe 1.3.7 fails in badspw under numpy 2, and in clustering a few triggers.
            "flaglist": [
                step for step in preferences.Preferences().flaglist if step[0] != "badspw"
            ],
            "clustercands": None,
            "max_candfrac": 0,  # a real segment never has so many bursts
            "loglevel": "ERROR",
        }
        self._state = state.State(inmeta=meta, inprefs=prefs, showsummary=False)
        u, v, self._w = baselines_of(self._state, 0)
        self.array = Array(
            u, v, 1e3 * self._state.freq.astype(float), np.array(self._state.blarr).T
        )
        self.integrations = int(self._state.readints)
        self.pixel = 1 / (PIXELS * self._state.uvres)

    def somewhere(self, rng: np.random.Generator, nearest: float = 0.0) -> tuple[float, float]:
        """An l and an m in the primary beam, at least this share of its radius from the centre."""
        radius = _RADIUS_PIXELS * self.pixel * math.sqrt(rng.uniform(nearest**2, 1))
        angle = rng.uniform(0, 2 * math.pi)
        return radius * math.cos(angle), radius * math.sin(angle)

    def fringes(self, l_rad: float, m_rad: float) -> Complexes:
        """Those of a point source, with the baselines' w."""
        tilt = np.exp(2j * np.pi * self._w * n_minus_one(l_rad, m_rad))
        return self.array.fringes(l_rad, m_rad) * tilt

    def target_at(self, l_rad: float, m_rad: float) -> Target:
        """A repeater there, with the range of DM that the default settings give it."""
        ra, dec = sky_position_deg(self._state.metadata.radec, l_rad, m_rad)
        return target_of(KnownSource("repeater", Position(ra, dec), 0.0, DM), Config())

    def candidates(self, events: Sequence[Event], rng: np.random.Generator) -> list[Row]:
        """What the search returns for new noise with the `events`, after production's flagging."""
        from rfpipe import search, source

        data = source.data_prep(self._state, 0, self.raw(events, rng))
        return rows_of(search.dedisperse_search_cuda(self._state, 0, data, devicenum=0))

    def phased(self, raw: Complexes, targets: Sequence[Target]) -> Segment:
        """What the follower makes of a `raw` segment for its `targets`, after that flagging."""
        from rfpipe import source

        state = self._state
        data = source.data_prep(state, 0, raw)
        searched = SearchedData(state, 0, data, (self.array.u, self.array.v, self._w))
        return segment_of(state, rows=[])._replace(targeted=targeted(searched, targets))

    def add(self, raw: Complexes, waterfall: Floats, fringes: Complexes) -> None:
        """Add a `waterfall` (ntime, nchan), whose unit is the noise of a beam on a point source."""
        state = self._state
        rows, channels = np.nonzero(np.abs(waterfall) > 1e-3 * np.abs(waterfall).max())
        flux = waterfall[rows, channels] / math.sqrt(state.nbl * state.npol)
        signal = flux[:, None] * fringes.T[channels]
        raw[rows, :, np.array(state.chans)[channels]] += signal[..., None]

    def raw(self, events: Sequence[Event], rng: np.random.Generator) -> Complexes:
        """A segment of new noise with the `events`."""
        parts = rng.standard_normal((*self._state.datashape_orig, 2), dtype=np.float32)
        raw = parts.view(np.complex64)[..., 0]
        freqs_mhz = self.array.freqs_mhz
        for event in events:
            delays = dispersion_delay_s(event.dm, freqs_mhz, freqs_mhz[-1]) / INTEGRATION_S
            pulse = gaussian_pulse(len(raw), event.time + delays, event.sigma)
            self.add(raw, event.snr * pulse / np.linalg.norm(pulse) * event.spectrum, event.fringes)
        return raw


@contextmanager
def rescuing(threshold: float, trigger: float) -> Iterator[DeployedSearch]:
    """A search to which rescue adds, just as in the hook, behind a fixed `trigger`."""

    def nowhere(_is_segment: bool) -> NoReturn:
        raise AssertionError("nothing is reproduced or saved")

    wrappers = Wrappers()
    with tempfile.TemporaryDirectory() as folder:
        screen = FaintScreen(Config(rescue_trigger=trigger))
        wrappers.attach(Follower(nowhere, Rescuer(screen, Tally(Path(folder)))))
        try:
            yield DeployedSearch(threshold, Path(folder))
        finally:
            wrappers.detach()
