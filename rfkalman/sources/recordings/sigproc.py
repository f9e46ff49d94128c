"""SIGPROC filterbank files of 1 to 32 bits."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import SourceError, logger_of
from ...model.arrays import Floats
from ...spectra.dedisperse import Recording
from ..base import MAX_CHANNELS, MAX_POLARISATIONS, Batch, ReadOptions, check_size
from ..units import in_mhz, sigproc_position
from .candidates import requested
from .checks import ascending, checked
from .samples import SAMPLE_BITS, blank, is_signed, places_to_test, unpack_bits
from .sigproc_header import Header, read_header

logger = logger_of(__name__)


def recognises(head: bytes, path: Path) -> bool:
    """Whether the file starts with SIGPROC's first key, after that key's length."""
    return head.startswith(b"\x0c\x00\x00\x00HEADER_START")


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """The one candidate that `options` name."""
    return requested(open_recording(path), options, cursor)


def open_recording(path: Path) -> Recording:
    """Read the header. Two polarisations are summed; of four, the first is the total intensity."""
    with path.open("rb") as file:
        header = read_header(file)
        start = file.tell()
    npol = header.nifs or 1
    spectrum_bytes = _spectrum_bytes(header, npol)
    freqs = in_mhz(_freqs_mhz(header))
    order = ascending(freqs)
    nsamples = _usable_samples(path, header, (path.stat().st_size - start) // spectrum_bytes)
    for key in header.unknown_keys:
        _warn_of_key(path, key)

    def read_raw(first: int, count: int) -> NDArray[np.uint8]:
        offset = start + first * spectrum_bytes
        raw = np.fromfile(path, np.uint8, count * spectrum_bytes, offset=offset)
        return raw.reshape(count, spectrum_bytes)

    signed = False
    if header.nbits in (8, 16) and nsamples:
        places = places_to_test(nsamples, header.nchans * npol)
        tested = np.concatenate([read_raw(place.start, len(place)) for place in places])
        first_pol = tested.view(f"<u{header.nbits // 8}")[:, : header.nchans]
        signed = is_signed(first_pol, header.signed != 0)  # programs write either 1 or -1

    def read_samples(first: int, count: int) -> Floats:
        raw = read_raw(first, count)
        values = _decoded(raw, header.nbits, signed)
        values = values.reshape(count, npol, header.nchans)[:, :, order]
        total = values[:, 0].astype(np.float32, order="C")
        if npol == 2:
            total += values[:, 1]
        total[blank(raw)] = np.nan
        return total

    ra_deg, dec_deg = sigproc_position(header.src_raj, header.src_dej)
    recording = Recording(
        name=f"{path.name}_beam{header.ibeam}" if (header.ibeam or 0) > 0 else path.name,
        freqs_mhz=freqs[order],
        sample_s=header.tsamp,
        nsamples=nsamples,
        read=read_samples,
        start_mjd=header.tstart,
        source=header.source_name,
        reference_dm=header.refdm,
        beam=header.ibeam,
        ra_deg=ra_deg,
        dec_deg=dec_deg,
    )
    return checked(recording)


def _spectrum_bytes(header: Header, npol: int) -> int:
    check_size("channels", header.nchans, MAX_CHANNELS)
    check_size("polarisations", npol, MAX_POLARISATIONS)
    spectrum_bits = header.nchans * npol * header.nbits
    if header.nbits not in SAMPLE_BITS or spectrum_bits % 8:
        raise SourceError(
            f"it declares {header.nchans} channels of {header.nbits} bits; "
            "whole bytes of 1 to 32 bits are needed"
        )
    return spectrum_bits // 8


def _freqs_mhz(header: Header) -> Floats:
    if len(header.fchannel) == header.nchans:
        return np.array(header.fchannel)
    if header.fch1 is None or header.foff is None:
        raise SourceError("its header does not give the channels' frequencies (fch1 and foff)")
    with np.errstate(all="ignore"):  # nonsense is reported by `checked`
        return header.fch1 + header.foff * np.arange(header.nchans, dtype=float)


def _usable_samples(path: Path, header: Header, present: int) -> int:
    declared = header.nsamples
    if declared > present:
        logger.warning("%s declares %d samples but holds %d; using those", path, declared, present)
    return min(present, declared) if declared > 0 else present


def _decoded(raw: NDArray[np.uint8], nbits: int, signed: bool) -> np.ndarray:
    if nbits < 8:
        return unpack_bits(raw, nbits, low_bits_first=True, signed=signed)
    if nbits == 32:
        return raw.view("<f4")
    kind = "i" if signed else "u"
    return raw.view(f"<{kind}{nbits // 8}")


@lru_cache  # a file is opened many times in a run
def _warn_of_key(path: Path, key: str) -> None:
    logger.warning("%s: its header has the unknown key %r, which was passed over", path, key)
