"""SIGPROC filterbank files of 1 to 32 bits."""

from __future__ import annotations

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ...errors import SourceError, logger_of
from ...model.arrays import Floats
from ...spectra.dedisperse import Recording
from ..base import MAX_CHANNELS, MAX_POLARISATIONS, Batch, ReadOptions, TruncatedError, check_size
from ..units import in_mhz, sigproc_position
from .candidates import requested
from .checks import ascending, checked
from .products import possible_products, summed_count
from .samples import SAMPLE_BITS, blank, is_signed, places_to_test, read_spectra, unpack_bits

logger = logger_of(__name__)

_KEYS_BY_LAYOUT = {
    "i": "telescope_id machine_id data_type barycentric pulsarcentric nbits nsamples "
    "nchans nifs nbeams ibeam nbins",
    "d": "az_start za_start src_raj src_dej tstart tsamp fch1 foff fchannel refdm refrf period",
    "q": "npuls",
    "b": "signed",
}
_NUMBER_LAYOUTS = {key: layout for layout, keys in _KEYS_BY_LAYOUT.items() for key in keys.split()}
_TEXT_KEYS = ("rawdatafile", "source_name")
_MARKERS = ("HEADER_START", "FREQUENCY_START", "FREQUENCY_END")  # these have no value
_REQUIRED_KEYS = ("nchans", "nbits", "tsamp")

# Room for a frequency for each channel, and for every key several times over.
_MAX_ENTRIES = MAX_CHANNELS + 4 * (len(_NUMBER_LAYOUTS) + len(_TEXT_KEYS) + len(_MARKERS))
_MAX_TEXT_BYTES = 4096
_LONGEST_KEY_BYTES = 20
_LONGEST_UNKNOWN_BYTES = 1 << 16  # of other keys and their values, in a row
_SUB_BANDS = 6  # a data_type: each band was dedispersed by itself, so the sweep remains
_BYTE_ORDERS = "<>"  # that of the machine which wrote it
_KNOWN_KEY = {
    order: re.compile(
        b"|".join(
            re.escape(struct.pack(f"{order}i", len(key)) + key.encode())
            for key in (*_NUMBER_LAYOUTS, *_TEXT_KEYS, *_MARKERS, "HEADER_END")
        )
    )
    for order in _BYTE_ORDERS
}
_ANY_KEY = re.compile(rb"(?:[\x01-\x50]\0\0\0|\0\0\0[\x01-\x50])([!-~]+)")
_STARTS = {struct.pack(f"{order}i", 12) + b"HEADER_START": order for order in _BYTE_ORDERS}


def recognises(head: bytes, path: Path) -> bool:
    """Whether the file starts with SIGPROC's first key, after that key's length."""
    return head.startswith(tuple(_STARTS))


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """The one candidate that `options` name."""
    return requested(path, options, cursor)


def open_recording(path: Path, products: str | None = None) -> Recording:
    """Read the header. Two polarisations are summed, and of four those that make the total."""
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
        return read_spectra(path, start + first * spectrum_bytes, count, spectrum_bytes)

    def products_in(raw: NDArray[np.uint8], signed: bool) -> np.ndarray:
        return _decoded(raw, header, signed).reshape(len(raw), npol, header.nchans)

    signed = False
    possible: tuple[str, ...] = ()
    if nsamples and (header.nbits in (8, 16) or npol == MAX_POLARISATIONS):
        places = places_to_test(nsamples, header.nchans)
        tested = np.concatenate([read_raw(place.start, len(place)) for place in places])
        if header.nbits in (8, 16):  # programs write signed as either 1 or -1
            signed = is_signed(products_in(tested, False)[:, 0], header.signed != 0)
        possible = possible_products(products_in(tested, signed), products)

    def read_samples(first: int, count: int) -> np.ndarray:
        raw = read_raw(first, count)
        values = products_in(raw, signed)
        is_blank = blank(raw)
        total = values[:, 0]
        if summed_count(npol, possible) == 2:
            total = np.add(total, values[:, 1], dtype=np.float32)
        elif total.dtype != np.uint8 or is_blank.any():
            total = total.astype(np.float32, copy=False)
        if is_blank.any():
            total[is_blank] = np.nan
        return total[:, order]

    ra_deg, dec_deg = sigproc_position(header.src_raj, header.src_dej)
    recording = Recording(
        name=f"{path.name}_beam{header.ibeam}" if (header.ibeam or 0) > 0 else path.name,
        freqs_mhz=freqs[order],
        sample_s=header.tsamp,
        nsamples=nsamples,
        read=read_samples,
        start_mjd=header.tstart,
        source=header.source_name,
        reference_dm=0.0 if header.data_type == _SUB_BANDS else header.refdm,
        header_dm=header.refdm,
        products=possible,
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


def _decoded(raw: NDArray[np.uint8], header: Header, signed: bool) -> np.ndarray:
    nbits = header.nbits
    if nbits < 8:
        return unpack_bits(raw, nbits, low_bits_first=True, signed=signed)
    if nbits == 32:
        return raw.view(f"{header.byte_order}f4")
    kind = "i" if signed else "u"
    return raw.view(f"{header.byte_order}{kind}{nbits // 8}")


@lru_cache  # a file is opened many times in a run
def _warn_of_key(path: Path, key: str) -> None:
    logger.warning("%s: its header has the unknown key %r, which was passed over", path, key)


@dataclass(frozen=True)
class Header:
    """The keys that rfkalman uses, under SIGPROC's names.

    Attributes
    ----------
    nchans, nifs, nbits
        The channels and polarisations in a spectrum, and the size of each sample.
    tsamp, tstart
        The time between spectra in seconds, and the MJD of the first.
    fch1, foff
        The first channel's frequency and the step to the next, in MHz.
    fchannel
        Each channel's frequency in MHz, if the file lists them.
    nsamples
        How many spectra there are, or 0 if the file does not say.
    signed
        Other than 0 if the samples may be signed.
    refdm, data_type
        The DM that has been removed, in pc/cm³, and SIGPROC's number for the kind of data.
    byte_order
        Of the header and the samples, as `struct` writes it.
    ibeam, source_name
        The beam's number, and what the telescope was pointed at.
    src_raj, src_dej
        Where that is, as the numbers hhmmss.s and ddmmss.s.
    unknown_keys
        Those that were passed over; of several in a row, the first.
    """

    nchans: int
    nbits: int
    tsamp: float
    nifs: int = 1
    tstart: float | None = None
    fch1: float | None = None
    foff: float | None = None
    fchannel: list[float] = field(default_factory=list)
    nsamples: int = 0
    signed: int = 0
    refdm: float = 0.0
    data_type: int = 1
    byte_order: str = "<"
    ibeam: int | None = None
    source_name: str | None = None
    src_raj: float | None = None
    src_dej: float | None = None
    unknown_keys: list[str] = field(default_factory=list)


def read_header(file: BinaryIO) -> Header:
    """Read the header at the start of `file`, and leave the file at its first sample."""
    start = file.read(len(next(iter(_STARTS))))
    values = _entries(file, _STARTS.get(start, "<"))
    for key in _REQUIRED_KEYS:
        if key not in values:
            raise SourceError(f"its header has no {key}")
    used = {item.name for item in fields(Header)}
    return Header(**{key: value for key, value in values.items() if key in used})


def _entries(file: BinaryIO, order: str) -> dict[str, Any]:
    values: dict[str, Any] = {"fchannel": [], "unknown_keys": [], "byte_order": order}
    for _ in range(_MAX_ENTRIES):
        key = _next_key(file, order, values["unknown_keys"])
        if key == "HEADER_END":
            return values
        if key == "fchannel":
            values[key].append(_number(file, order + _NUMBER_LAYOUTS[key]))
        elif key in _NUMBER_LAYOUTS:
            values[key] = _number(file, order + _NUMBER_LAYOUTS[key])
        elif key in _TEXT_KEYS:
            values[key] = _text(file, order)
    raise SourceError("its header never ends")


def _next_key(file: BinaryIO, order: str, unknown_keys: list[str]) -> str:
    """The next key that is known. The length of another's value is not, so it is searched for."""
    start = file.tell()
    for reach in (_LONGEST_KEY_BYTES, _LONGEST_UNKNOWN_BYTES):
        file.seek(start)
        ahead = file.read(reach)
        if found := _KNOWN_KEY[order].search(ahead):
            if unknown := _ANY_KEY.match(ahead, endpos=found.start()):
                unknown_keys.append(unknown[1][: max(ahead[:4])].decode())
            file.seek(start + found.start())
            return _text(file, order)
    if len(ahead) < _LONGEST_UNKNOWN_BYTES:
        raise TruncatedError("it is truncated in its header, or that has no HEADER_END")
    raise SourceError("its header has no HEADER_END, so its samples cannot be found")


def _number(file: BinaryIO, layout: str) -> float:
    (number,) = struct.unpack(layout, _exactly(file, struct.calcsize(layout)))
    return number


def _text(file: BinaryIO, order: str) -> str:
    length = int(_number(file, f"{order}i"))
    check_size("bytes of header text", length, _MAX_TEXT_BYTES, least=0)
    return _exactly(file, length).decode(errors="replace")


def _exactly(file: BinaryIO, nbytes: int) -> bytes:
    content = file.read(nbytes)
    if len(content) < nbytes:
        raise TruncatedError("it is truncated in its header")
    return content
