"""Simulated segments, prepared and searched by the real rfpipe, and scored as the hook does."""

from __future__ import annotations

import tempfile
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..config import Config
from ..scoring.records import record_of
from ..sources.rfpipe.candidates import candidates_of
from ..sources.rfpipe.segment import Baselines, Segment
from .interferometer import Array, Complexes, Imager

_ANTENNAS = 27
_WINDOWS = 4  # spectral windows, of 64 channels
_SECONDS = 1.0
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


class Result(NamedTuple):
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
        from rfpipe import metadata, state, util

        self._folder = tempfile.TemporaryDirectory()
        start = 58000.0
        times = (start, start + _SECONDS / 86400)
        sizes = (_ANTENNAS, _WINDOWS, 64 * _WINDOWS, 2, _INTEGRATION_US)
        meta = metadata.mock_metadata(*times, *sizes, datasource="sim", antconfig="D")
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
    ) -> list[dict[int, Result]]:
        """Disperse `events`, one to a row, into noise. Returns each image's triggers by row."""
        from rfpipe import search, source

        first = self._states[0]
        parts = rng.standard_normal((*first.datashape_orig, 2), dtype=np.float32)
        raw = parts.view(np.complex64)[..., 0]
        for row, event in enumerate(events):
            raw[row + self._delays, :, first.chans] += event.transpose(1, 0, 2)
        data = source.data_prep(first, 0, raw)
        results = []
        for state in self._states:
            triggers = search.dedisperse_search_fftw(state, 0, data)
            segment = Segment(state, 0, data, Baselines(self.array.u, self.array.v))
            candidates = candidates_of(triggers, segment=segment)
            documents = [record_of(candidate, _CONFIG).document for candidate in candidates]
            results.append(
                {
                    each["integration"]: Result(
                        each["l1"], each["m1"], each["snr1"], each["kalman_snr"]
                    )
                    for each in documents
                }
            )
        return results
