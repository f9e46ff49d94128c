"""Reading and decoding the raw bytes of a recording's samples."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...model.arrays import Bools, Ints
from ..base import TruncatedError

SAMPLE_BITS = (1, 2, 4, 8, 16, 32)

# A shorter spectrum could be all zeros by chance. Eight random bytes are so once in 2⁶⁴.
_FEWEST_BLANK_BYTES = 8

_SIGN_TEST_VALUES = 1 << 15
_FEWEST_TEST_SPECTRA = 8
# Noise with a deviation of a quarter of the range jumps 0.7 times as far when it is read rightly.
_CLEARLY_SMALLER = 0.8
_MANY_NEGATIVE = 0.05
_FEWEST_NEGATIVE = 8


def read_spectra(path: Path, offset: int, count: int, spectrum_bytes: int) -> NDArray[np.uint8]:
    """The bytes of `count` spectra from `offset`, as (count, spectrum_bytes)."""
    raw = np.empty((count, spectrum_bytes), np.uint8)
    with path.open("rb") as file:
        file.seek(offset)
        if file.readinto(raw.data) < raw.size:
            raise TruncatedError("it has become shorter since it was opened")
    return raw


def unpack_bits(raw: NDArray[np.uint8], nbits: int, low_bits_first: bool, signed: bool) -> Ints:
    """Unpack samples that are smaller than a byte.

    Parameters
    ----------
    raw
        Bytes, with the samples packed along the last axis.
    nbits
        The size of a sample: 1, 2 or 4.
    low_bits_first
        Whether a byte's first sample is in its lowest bits (SIGPROC) or its highest (PSRFITS).
    signed
        Whether samples are two's complement. Those of one bit never are.

    Returns
    -------
    ndarray
        The samples, with a last axis that is ``8 / nbits`` times as long.
    """
    levels = 1 << nbits
    shifts = np.arange(0, 8, nbits, dtype=np.uint8)
    if not low_bits_first:
        shifts = shifts[::-1]
    samples_of_byte = (np.arange(256)[:, None] >> shifts) & (levels - 1)
    if signed and nbits > 1:
        samples_of_byte[samples_of_byte >= levels // 2] -= levels
    table = samples_of_byte.astype(np.int8 if signed else np.uint8)
    return table.take(raw, axis=0).reshape(*raw.shape[:-1], -1)


def blank(raw: NDArray[np.uint8]) -> Bools:
    """Which spectra of `raw` (nspectra, nbytes) are all zeros, as padding and drop-outs are."""
    nspectra, nbytes = raw.shape
    if nbytes < _FEWEST_BLANK_BYTES:
        return np.zeros(nspectra, dtype=bool)
    is_blank = raw[:, nbytes // 2] == 0  # which spares reading the rest of nearly all
    is_blank[is_blank] = raw[is_blank].max(axis=1) == 0
    return is_blank


def is_signed(spectra: np.ndarray, declared: bool) -> bool:
    """Whether samples of 8 or 16 bits are signed. Headers often leave that out, or have it wrong.

    Noise that is read the wrong way jumps from one end of the range to the other. Where that does
    not settle it, what the header has `declared` stands.

    Parameters
    ----------
    spectra : (nspectra, nvalues)
        Some of the samples, read as unsigned.
    """
    signed = spectra.view(spectra.dtype.str.replace("u", "i"))
    unsigned_jump = _total_jump(spectra)
    signed_jump = _total_jump(signed)
    if declared:
        return unsigned_jump >= _CLEARLY_SMALLER * signed_jump
    # Unsigned samples that saturate read as -1, and so are no evidence.
    negatives = signed[signed < -1]
    if negatives.size > _MANY_NEGATIVE * signed.size:
        return signed_jump < _CLEARLY_SMALLER * unsigned_jump
    if negatives.size < _FEWEST_NEGATIVE:
        return False
    # A few that lie just below zero are the noise's tail. Interference would lie all over.
    noise_reach = 1 + 2 * signed_jump / signed.size
    is_tail = -negatives.mean() < min(noise_reach, np.iinfo(signed.dtype).max / 4)
    return bool(is_tail and signed_jump < unsigned_jump)


def places_to_test(nsamples: int, spectrum_values: int) -> list[range]:
    """The spectra to give `is_signed`: from the start, middle and end, as any may be blank."""
    count = min(max(_SIGN_TEST_VALUES // spectrum_values, _FEWEST_TEST_SPECTRA), nsamples)
    firsts = {0, (nsamples - count) // 2, nsamples - count}
    return [range(first, first + count) for first in sorted(firsts)]


def _total_jump(spectra: np.ndarray) -> float:
    return float(np.abs(np.diff(spectra.astype(np.int32), axis=0)).sum())
