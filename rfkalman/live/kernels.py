"""Compiling the kernels before the search needs them."""

from __future__ import annotations

import fcntl
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..config import Config, ScoringConfig
from ..errors import RfkalmanError, cause_of
from ..model.candidate import Candidate
from ..scoring.records import record_of
from ..search import Search, SearchOptions
from ..search.targets import bare_beam, target_records
from ..sources import Labels, ReadOptions, waterfall_candidate
from ..sources.recordings.candidates import candidate_at
from ..sources.rfpipe.tap.description import Target
from ..sources.waterfalls.labels import TIME_FIRST
from ..spectra.dedisperse import Recording
from ..spectra.phased import phased_burst
from ..spectra.visibilities.beam import Integrations
from ..spectra.visibilities.burst import visibility_burst
from ..spectra.visibilities.samples import binned, samples_of
from ..statistic import jit

_NO_CACHE = (
    "set NUMBA_CACHE_DIR to a folder that can be written, or run this as the install's owner"
)


def compile_for_any_settings(only_live: bool = False) -> str:
    """Fill the cache, and say who can use it. With `only_live`, only for a running search.

    Processes that share an install take turns, so only the first has work.
    """

    def work() -> None:
        for scoring in (ScoringConfig(), ScoringConfig(subbands=False, tail="monte_carlo")):
            compile_kernels(Config(scoring=scoring))
        _search_a_beam(Config())
        if not only_live:
            _search_a_recording(Config())

    with Path(__file__).open("rb") as own_source:
        with suppress(OSError):  # some network file systems have no locks
            fcntl.flock(own_source, fcntl.LOCK_EX)
        if jit.is_cached(work):
            return "The scoring code is compiled."
        if (folder := jit.cache_folder()) is None:
            raise RfkalmanError(f"the compiled code could not be kept anywhere; {_NO_CACHE}")
        work()
    if jit.unsaved:
        cause = cause_of(jit.unsaved[0])
        raise RfkalmanError(f"the compiled code could not be kept ({cause}); {_NO_CACHE}")
    if folder == jit.INSTALL:
        return "The scoring code is compiled."
    return f"The scoring code is compiled. Only those whose cache is {folder} will find it."


def compile_kernels(config: Config) -> None:
    """Score made-up candidates, so that the first real one does not wait for the compiler.

    The numbers are arbitrary, but for taking each path that has kernels of its own: correlated
    channels, a burst with structure, a noise level that changes, windows with and without
    rows to measure the noise in, and visibilities.
    """
    ntime = 40
    nchan = 64
    npol = 2
    white = np.random.default_rng(0).standard_normal((2, ntime, nchan + 1, npol))
    real, imaginary = white[:, :, 1:] + 0.5 * white[:, :, :-1]
    peak = 0
    real[peak, :20] += 5
    data = real + 1j * imaginary
    data[ntime // 2 :] *= 3
    freqs_mhz = 1000.0 + np.arange(nchan, dtype=float)
    for window in (data, data[:1]):
        burst = phased_burst(window, peak, freqs_mhz, row_ms=1.0, dm=100.0)
        record_of(Candidate({"candId": "warm-up", "snr1": 8.0}, burst), config)

    # The same numbers serve as one integration of so many baselines.
    row = data.astype(np.complex64)
    u, v = white[:, :, 1:, 0].astype(np.float32)
    sums = np.stack([row[..., 0]] + [row[..., 1].imag * 1j] * 16).astype(np.complex64)
    around = Integrations(sums, range(1), np.zeros(nchan), 0.001, 100.0, len(sums))
    samples = samples_of(row, u, v)
    binned(row[..., :1], (u, v, v), (0.0, 0.0, 0.0), 2)
    burst = visibility_burst(samples, (0.0, 0.0), np.full(2, 0.1), freqs_mhz, around=around)
    record_of(Candidate({"candId": "warm-up", "snr1": 8.0}, burst), config)
    if config.targets:
        _search_a_beam(config)


def _search_a_beam(config: Config) -> None:
    """One that has a narrow burst and a wide one."""
    z = np.random.default_rng(0).standard_normal((300, 64), dtype=np.float32)
    z[100, :20] += 3
    z[200:206] += 1
    z[:100] *= 2
    target = Target("warm-up", 0.0, 0.0, 0.0, 0.0, 10.0, True)
    segment = bare_beam(z, np.linspace(1400, 1500, 64), 0.01, target)
    target_records(segment, (), config)


def _search_a_recording(config: Config) -> None:
    """One that has a burst, which is then read as a list's, as bytes and as a waterfall's too."""
    z = np.random.default_rng(0).standard_normal((600, 64), dtype=np.float32)
    z[300:303, :40] += 2
    freqs_mhz = np.linspace(1400, 1500, 64)
    recording = Recording("warm-up", freqs_mhz, 0.001, len(z), lambda at, count: z[at : at + count])
    list(Search(recording, SearchOptions(max_dm=20, max_width=4), config).run())
    record_of(candidate_at(recording, 0.0, 0.3), config)
    levels = (128 + 16 * z).astype(np.uint8)
    candidate_at(replace(recording, read=lambda at, count: levels[at : at + count]), 0.0, 0.3)
    waterfall_candidate(Path("warm-up"), z, Labels(axes=TIME_FIRST), ReadOptions())
