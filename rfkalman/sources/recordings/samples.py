"""Decoding the raw bytes of a recording's samples."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from ...model.arrays import Bools

SAMPLE_BITS = (1, 2, 4, 8, 16, 32)

# A shorter spectrum could be all zeros by chance. Eight random bytes are so once in 2⁶⁴.
_FEWEST_BLANK_BYTES = 8


def unpack_bits(
    raw: NDArray[np.uint8], nbits: int, low_bits_first: bool, signed: bool
) -> NDArray[np.int8]:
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
    return samples_of_byte.astype(np.int8)[raw].reshape(*raw.shape[:-1], -1)


def blank(raw: NDArray[np.uint8]) -> Bools:
    """Which spectra of `raw` (nspectra, nbytes) are all zeros, as padding and drop-outs are."""
    nspectra, nbytes = raw.shape
    if nbytes < _FEWEST_BLANK_BYTES:
        return np.zeros(nspectra, dtype=bool)
    return np.asarray(~raw.any(axis=1))
