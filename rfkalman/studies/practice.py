"""A simulated single-dish recording and its candidate list, to try the commands on."""

from __future__ import annotations

import math
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import ConfigError
from ..model.arrays import Floats
from ..output.files import replacing
from .simulated.injection import L_BAND

_SAMPLES = 6400  # about 8 s
_START_MJD = 60000.0
# The digitiser's mean and deviation, in its 8-bit units.
_LEVEL = 128
_SPREAD = 16


class _Event(NamedTuple):
    """A square pulse in the `band`, which is given as shares of the whole from its bottom.

    It has the sweep of `dm`, and a search lists it at `listed_dm`. `snr` is the band-averaged S/N
    that it would have at its own DM, without the noise.
    """

    start: int
    width: int
    band: tuple[float, float]
    snr: float
    dm: float
    listed_dm: float


_EVENTS = (
    _Event(start=1600, width=2, band=(0.0, 1.0), snr=14.0, dm=475.0, listed_dm=475.0),
    _Event(start=3550, width=2, band=(0.55, 0.75), snr=6.5, dm=300.0, listed_dm=300.0),
    # Interference, which has no sweep.
    _Event(start=5200, width=4, band=(0.2, 0.35), snr=9.0, dm=0.0, listed_dm=60.0),
)


def write_practice_files(stem: Path, seed: int) -> list[Path]:
    """Write `stem`.fil and `stem`.cand, and return their paths. No other file is overwritten."""
    data = np.random.default_rng(seed).standard_normal((_SAMPLES, len(L_BAND.freqs_mhz)))
    for event in _EVENTS:
        _add(data, event)
    contents = {
        stem.with_suffix(".fil"): _filterbank(data),
        stem.with_suffix(".cand"): "".join(_listed(data, event) for event in _EVENTS).encode(),
    }
    for path, content in contents.items():
        if path.exists() and (path.stat().st_size != len(content) or path.read_bytes() != content):
            raise ConfigError(f"{path} exists and holds something else; move it away first")
    for path, content in contents.items():
        with replacing(path) as partial:
            partial.write_bytes(content)
    return list(contents)


def _path(start: int, width: int, dm: float) -> tuple[np.ndarray, np.ndarray]:
    """The samples (width, nchan) and channels that a pulse passes through."""
    delays = np.rint(L_BAND.delays(dm)).astype(int)
    return start + delays + np.arange(width)[:, None], np.arange(len(delays))


def _add(data: Floats, event: _Event) -> None:
    nchan = data.shape[1]
    low, high = (round(share * nchan) for share in event.band)
    spectrum = np.zeros(nchan)
    spectrum[low:high] = event.snr * math.sqrt(nchan / event.width) / (high - low)
    data[_path(event.start, event.width, event.dm)] += spectrum


def _listed(data: Floats, event: _Event) -> str:
    """The event's row in Heimdall's format, at the time where a boxcar finds it brightest."""
    sweep = math.ceil(L_BAND.delays(abs(event.listed_dm - event.dm))[0])
    snrs = {}
    for start in range(event.start - sweep, event.start + 1):
        samples = data[_path(start, event.width, event.listed_dm)]
        snrs[start] = samples.sum() / math.sqrt(samples.size)
    start = max(snrs, key=snrs.__getitem__)
    columns = {
        "snr": f"{snrs[start]:.2f}",
        "sample": start,
        "time": f"{start * L_BAND.sample_s:.4f}",
        "log2 of the width": int(math.log2(event.width)),
        "trial DM's number": round(event.listed_dm),
        "dm": event.listed_dm,
        "members": 1,
        "first sample": start,
        "last sample": start + event.width,
    }
    return "\t".join(map(str, columns.values())) + "\n"


def _filterbank(data: Floats) -> bytes:
    """SIGPROC's format, with 8 bits and the highest frequency first."""
    freqs = L_BAND.freqs_mhz
    integers = {"telescope_id": 0, "data_type": 1, "nchans": len(freqs), "nbits": 8, "nifs": 1}
    floats = {
        "fch1": freqs[-1],
        "foff": freqs[0] - freqs[1],
        "tsamp": L_BAND.sample_s,
        "tstart": _START_MJD,
    }
    header = [_word("HEADER_START"), _word("source_name"), _word("simulated")]
    header += [_word(key) + struct.pack("<i", value) for key, value in integers.items()]
    header += [_word(key) + struct.pack("<d", value) for key, value in floats.items()]
    samples = np.clip(np.rint(_LEVEL + _SPREAD * data[:, ::-1]), 0, 255).astype(np.uint8)
    return b"".join([*header, _word("HEADER_END"), samples.tobytes()])


def _word(text: str) -> bytes:
    return struct.pack("<i", len(text)) + text.encode()
