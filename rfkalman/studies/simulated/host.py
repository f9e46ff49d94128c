"""Simulated noise with lost spectra, prepared by the real rfpipe."""

from __future__ import annotations

import importlib.util
import tempfile
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ...model.burst import Burst
from ...model.physics import SECONDS_PER_DAY
from ...sources.rfpipe.sdm.observation import require_rfpipe
from ...spectra.phased import phased_burst

_WINDOWS = 4  # spectral windows, of 64 channels
_INTEGRATION_US = 5000

# The case of the calibration study in which the correlator loses spectra.
NAME = "lost spectra, through rfpipe"
_LOST_DMS = [0, 300]
_LOST_SHARE = 0.9
_LOST_ROWS = (20, 120)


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
