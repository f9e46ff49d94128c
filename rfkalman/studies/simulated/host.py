"""Simulated visibilities, prepared and searched by the real rfpipe."""

from __future__ import annotations

import importlib.util
import tempfile
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from ...config import Config
from ...model.burst import Burst
from ...model.physics import SECONDS_PER_DAY
from ...scoring.records import record_of
from ...sources.rfpipe.candidates import candidates_of
from ...sources.rfpipe.sdm.observation import require_rfpipe
from ...sources.rfpipe.tap.description import segment_of
from ...sources.rfpipe.tap.visibilities import SearchedData
from ...spectra.phased import phased_burst
from .interferometer import Array, Complexes, Imager

_WINDOWS = 4  # spectral windows, of 64 channels
_INTEGRATION_US = 5000
_DM = 300.0
_PREFERENCES: dict[str, object] = {
    "dmarr": [_DM],
    "dtarr": [1],
    "searchfeatures": ("snr1", "immax1", "l1", "m1"),
    "loglevel": "ERROR",
    # Every row holds an event, so these would remove or merge what is to be counted.
    "flaglist": [],
    "timesub": None,
    "max_candfrac": 0,
    "clustercands": None,
}
_CONFIG = Config(save_spectra=False)

# The case of the calibration study in which the correlator loses spectra.
NAME = "lost spectra, through rfpipe"
_LOST_DMS = [0, 300]
_LOST_SHARE = 0.9
_LOST_ROWS = (20, 120)


class Detection(NamedTuple):
    """A trigger's pixel and its two S/N values."""

    l_rad: float
    m_rad: float
    snr1: float
    kalman_snr: float


class HostSearch:
    """rfpipe on the VLA's D configuration at 2 to 2.5 GHz, with images of each size in `npixs`.

    Attributes
    ----------
    array, npol
        The baselines and the number of polarisations that it searches.
    imagers
        For each size, one that makes the same images as rfpipe's.
    rows
        How many dedispersed rows a segment has.
    """

    def __init__(self, npixs: Sequence[int], trigger: float) -> None:
        from rfpipe import state, util

        self._folder = tempfile.TemporaryDirectory()
        meta = _mock_metadata(antennas=27, seconds=1.0)
        prefs = _PREFERENCES | {"workdir": self._folder.name, "sigma_image1": trigger}
        self._states = [
            state.State(inmeta=meta, inprefs=prefs | {"npixx": n, "npixy": n}, showsummary=False)
            for n in npixs
        ]
        first = self._states[0]
        u, v, _ = util.get_uvw_segment(first, 0)
        self.array = Array(u, v, 1e3 * first.freq.astype(float), np.array(first.blarr).T)
        self.npol = int(first.npol)
        self.imagers = [Imager(self.array, npix, first.uvres, wraps=True) for npix in npixs]
        self.rows = len(first.get_search_ints(0, 0, 0))
        self._delays = util.calc_delay(first.freq, first.freq.max(), _DM, first.inttime)
        # FFTW's planning blanks rfpipe's first images of each size, so those are not used.
        with np.errstate(invalid="ignore"):
            self.search([], np.random.default_rng(0))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._folder.cleanup()

    def search(
        self, events: Sequence[Complexes], rng: np.random.Generator
    ) -> list[dict[int, Detection]]:
        """Disperse `events`, one to a row, into noise. Returns each image's triggers by row."""
        from rfpipe import search, source

        first = self._states[0]
        parts = rng.standard_normal((*first.datashape_orig, 2), dtype=np.float32)
        raw = parts.view(np.complex64)[..., 0]
        for row, event in enumerate(events):
            raw[row + self._delays, :, first.chans] += event.transpose(1, 0, 2)
        data = source.data_prep(first, 0, raw)
        # The events are simulated without w.
        baselines = self.array.u, self.array.v, np.zeros_like(self.array.u)
        results = []
        for state in self._states:
            triggers = search.dedisperse_search_fftw(state, 0, data)
            searched = SearchedData(state, 0, data, baselines)
            # Each row holds an event of its own, exactly on the grid, so none is fitted.
            segment = searched.added_to(segment_of(triggers, state=state), is_brief=True)
            candidates = candidates_of(segment)
            documents = [record_of(candidate, _CONFIG).document for candidate in candidates]
            results.append(
                {
                    each["integration"]: Detection(
                        each["l1"], each["m1"], each["snr1"], each["kalman_snr"]
                    )
                    for each in documents
                }
            )
        return results


def has_rfpipe() -> bool:
    """Whether rfpipe is installed. One that is, but cannot be imported, raises `SourceError`."""
    if importlib.util.find_spec("rfpipe") is None:
        return False
    require_rfpipe("this study")
    return True


def draws(rng: np.random.Generator, count: int) -> Iterator[Burst]:
    """`count` bursts of noise, from every row of as many simulated segments as that takes."""
    return islice(_all_rows(rng), count)


def _mock_metadata(antennas: int, seconds: float) -> object:
    from rfpipe import metadata

    start_mjd = 58000.0
    times = (start_mjd, start_mjd + seconds / SECONDS_PER_DAY)
    sizes = (antennas, _WINDOWS, 64 * _WINDOWS, 2, _INTEGRATION_US)
    return metadata.mock_metadata(*times, *sizes, datasource="sim", antconfig="D")


def _all_rows(rng: np.random.Generator) -> Iterator[Burst]:
    from rfpipe import reproduce, source, state

    meta = _mock_metadata(antennas=16, seconds=1.2)
    with tempfile.TemporaryDirectory() as folder:
        prefs = {
            "workdir": folder,
            "dmarr": _LOST_DMS,
            "dtarr": [1],
            "npix_max": 32,
            "flaglist": [],
        }
        prefs |= {"timesub": "mean", "loglevel": "ERROR"}
        search = state.State(inmeta=meta, inprefs=prefs, showsummary=False)
        reach = search.prefs.timewindow // 2
        while True:
            prepared = source.data_prep(search, 0, _segment(rng, search.datashape_orig))
            location = (0, 0, int(rng.integers(len(_LOST_DMS))), 0, 0)
            # Noise is the same at every position, so this one is the phase centre.
            phased = reproduce.pipeline_datacorrect(search, location, prepared).mean(axis=1)
            for row in range(len(phased)):
                window = phased[max(row - reach, 0) : row + reach]
                yield phased_burst(window, min(row, reach), 1e3 * search.freq.astype(float), np.nan)


def _segment(rng: np.random.Generator, shape: tuple[int, int, int, int]) -> np.ndarray:
    """Raw visibilities. For a while, most of each baseline's spectra never arrive."""
    ntime, nbaseline, nchan, _ = shape
    data = rng.standard_normal((*shape, 2), dtype=np.float32).view(np.complex64)[..., 0]
    length = int(rng.integers(*_LOST_ROWS))
    first = int(rng.integers(ntime - length))
    # The correlator sends each spectral window by itself, but an outage may take them all.
    pieces = _WINDOWS if rng.random() < 0.5 else 1
    lost = rng.random((length, nbaseline, pieces)) < _LOST_SHARE
    data[first : first + length][np.repeat(lost, nchan // pieces, axis=2)] = 0
    return data
