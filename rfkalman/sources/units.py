"""Frequencies and sky positions, in the forms that files give them."""

from __future__ import annotations

import math
import re

import numpy as np

from ..model.arrays import Floats

# No burst is sought under 10 MHz, where the ionosphere is opaque, or above 1 THz.
_LOWEST_MHZ = 10.0
_HIGHEST_MHZ = 1e6
_WIDEST_BAND_RATIO = 10.0  # no receiver's band is wider, so such values are no frequencies in GHz

Position = tuple[float, float] | tuple[None, None]


def in_mhz(freqs: Floats) -> Floats:
    """Frequencies that came with no unit, in MHz. Hz and GHz are told from their size."""
    if not freqs.size or not np.isfinite(freqs).all():
        return freqs
    if freqs.min() > _HIGHEST_MHZ:
        return freqs / 1e6
    if 0 < freqs.min() < _LOWEST_MHZ and freqs.max() < _WIDEST_BAND_RATIO * freqs.min():
        return freqs * 1e3
    return freqs


def position(ra_deg: float | None, dec_deg: float | None) -> Position:
    """A position, or two Nones if it is impossible, or the zeros that stand for none."""
    if ra_deg is None or dec_deg is None or ra_deg == dec_deg == 0:
        return None, None
    if not (0 <= ra_deg <= 360 and abs(dec_deg) <= 90):
        return None, None
    # Rounding makes the forms in which one position can be written agree.
    return round(ra_deg, 7), round(dec_deg, 7)


def sigproc_position(src_raj: float | None, src_dej: float | None) -> Position:
    """The `position` that is given as the numbers hhmmss.s and ddmmss.s."""
    if src_raj is None or src_dej is None or not math.isfinite(src_raj + src_dej):
        return None, None
    return position(15 * _unpacked(src_raj), _unpacked(src_dej))


def sexagesimal_position(ra: object, dec: object) -> Position:
    """The `position` that is given as the texts hh:mm:ss.s and dd:mm:ss.s."""
    hours = _parsed(str(ra))
    return position(hours and 15 * hours, _parsed(str(dec)))


def _unpacked(number: float) -> float:
    whole, rest = divmod(abs(number), 10_000)
    minutes, seconds = divmod(rest, 100)
    return math.copysign(whole + minutes / 60 + seconds / 3600, number)


def _parsed(text: str) -> float | None:
    match = re.fullmatch(r"\s*([-+]?)(\d+)[: ](\d+)(?:[: ](\d+\.?\d*))?\s*", text)
    if match is None:
        return None
    sign, whole, minutes, seconds = match.groups()
    size = int(whole) + int(minutes) / 60 + float(seconds or 0) / 3600
    return -size if sign == "-" else size
