"""One event injected into noise, searched for, and scored with and without the tests."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..config import Config, ScoringConfig
from ..model.candidate import Candidate, Document
from ..model.flags import is_interference
from ..search import Search, SearchOptions
from ..search.confirm import confirmed
from ..spectra.dedisperse import Recording, dedispersed
from ..spectra.normalising import normalised
from .bursts import Path
from .injection import Stretch, Telescope

MAX_DM = 1100.0  # that is searched: a little over the highest that is injected
_TESTED = Config(save_spectra=False)
_UNTESTED = Config(
    save_spectra=False, scoring=ScoringConfig(test_dispersion=False, test_recurrence=False)
)
# A candidate is a burst's if it lies between these many samples after the burst's path. The later
# limit allows for its components and its tail.
_EARLIEST = -25
_LATEST = 70
_REAL_VALUES = 1 << 25  # of a real recording, at most
_CLEARED_SAMPLES = 8  # either side of an event that a real recording holds of its own
_CLEARINGS = 4


class Found(NamedTuple):
    """The documents over the threshold `without` the tests, and those `unflagged` with them."""

    without: list[Document]
    unflagged: list[Document]


def searched(stretch: Stretch) -> Found:
    """Search as ``rfkalman search`` does, and score what is found twice."""
    candidates = Search(stretch.recording(), SearchOptions(max_dm=MAX_DM), _TESTED).candidates()
    undisturbed = [_undisturbed(candidate) for candidate in candidates]
    without = [record.document for record in confirmed(undisturbed, _UNTESTED)]
    tested = [record.document for record in confirmed(candidates, _TESTED)]
    return Found(without, unflagged(tested))


def _undisturbed(candidate: Candidate) -> Candidate:
    """`candidate` without its neighbours' flag.

    Their discount stays, as it does in every release: without it, real noise is taken for whiter
    than it is.
    """
    if candidate.burst is None:
        return candidate
    noise = replace(candidate.burst.noise, disturbed=False)
    return replace(candidate, burst=replace(candidate.burst, noise=noise))


def unflagged(documents: Iterable[Document]) -> list[Document]:
    """Those that ``--hide-interference`` leaves."""
    return [document for document in documents if not is_interference(document["kalman_flags"])]


def snr_on(path: Path, documents: Iterable[Document], telescope: Telescope) -> float | None:
    """The highest ``kalman_snr`` among the `documents` that lie on `path`, if any does."""
    snrs = [document["kalman_snr"] for document in documents if _is_on(path, document, telescope)]
    return max(snrs, default=None)


def _is_on(path: Path, document: Document, telescope: Telescope) -> bool:
    freqs = telescope.freqs_mhz
    low = document.get("kalman_band_low_mhz", freqs[0])
    high = document.get("kalman_band_high_mhz", freqs[-1])
    middle = document["integration"] + document["canddt"] / telescope.sample_s / 2
    lags = middle + telescope.delays(document["canddm"]) - path.start - telescope.delays(path.dm)
    ends = np.interp([low, high], freqs, lags)
    return bool(((ends > _EARLIEST) & (ends < _LATEST)).all())


def telescope_of(recording: Recording, rng: np.random.Generator) -> Telescope:
    """A real recording's set-up and noise, less any event that would be found in it unflagged."""
    count = min(recording.nsamples, _REAL_VALUES // len(recording.freqs_mhz))
    noise = normalised(dedispersed(recording, recording.reference_dm, 0, count))
    noise = noise[np.isfinite(noise).any(axis=1)].astype(np.float32)
    telescope = Telescope(recording.name, recording.freqs_mhz, recording.sample_s, noise)
    channels = np.arange(noise.shape[1])
    for _ in range(_CLEARINGS):
        events = searched(Stretch(telescope, rng, max_dm=None)).unflagged
        for document in events:
            width = math.ceil(document["canddt"] / telescope.sample_s)
            offsets = np.arange(-_CLEARED_SAMPLES, width + _CLEARED_SAMPLES)[:, None]
            rows = document["integration"] + np.rint(telescope.delays(document["canddm"])) + offsets
            rows = np.clip(rows, 0, len(noise) - 1).astype(int)
            noise[rows, channels] = noise[(rows + len(noise) // 2) % len(noise), channels]
        if not events:
            break
    return telescope
