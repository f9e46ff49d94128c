"""Units, dates, the dispersion delay, and the projection of the sky onto an image."""

from __future__ import annotations

import math
from typing import TypeVar

from .arrays import Floats

SECONDS_PER_DAY = 86400
ARCSEC_PER_DEGREE = 3600
ARCSEC_PER_RADIAN = ARCSEC_PER_DEGREE * math.degrees(1)

_MJD_OF_1970 = 40587
_DISPERSION = 4148.808  # s MHz² cm³ / pc

Radec = tuple[float, float]  # a right ascension and a declination, in radians
_Freqs = TypeVar("_Freqs", float, Floats)


def unix_time(mjd: float) -> float:
    """An MJD in UTC, as seconds since 1970."""
    return (mjd - _MJD_OF_1970) * SECONDS_PER_DAY


def mjd_of(unix_s: float) -> float:
    """The inverse of `unix_time`."""
    return _MJD_OF_1970 + unix_s / SECONDS_PER_DAY


def dispersion_delay_s(dm: float, freqs_mhz: _Freqs, reference_mhz: float = math.inf) -> _Freqs:
    """How long after `reference_mhz` a pulse arrives at `freqs_mhz`, for a `dm` in pc/cm³."""
    return _DISPERSION * dm * (freqs_mhz**-2.0 - reference_mhz**-2.0)


def direction_cosines(centre: Radec, ra_deg: float, dec_deg: float) -> tuple[float, float]:
    """The (l, m) of a position in an image of `centre`, by the orthographic projection."""
    east = math.radians(ra_deg) - centre[0]
    dec = math.radians(dec_deg)
    towards_centre = math.cos(dec) * math.cos(east)
    l_rad = math.cos(dec) * math.sin(east)
    return l_rad, math.sin(dec) * math.cos(centre[1]) - towards_centre * math.sin(centre[1])


def n_minus_one(l_rad: float, m_rad: float) -> float:
    """What w is multiplied by in the phase of a source at (l, m)."""
    return math.sqrt(max(1 - l_rad**2 - m_rad**2, 0.0)) - 1


def sky_position_deg(centre: Radec, l_rad: float, m_rad: float) -> tuple[float, float]:
    """The inverse of `direction_cosines`: a right ascension and a declination, in degrees."""
    ra, dec = centre
    n = 1 + n_minus_one(l_rad, m_rad)
    outward = n * math.cos(dec) - m_rad * math.sin(dec)
    north = n * math.sin(dec) + m_rad * math.cos(dec)
    return (
        math.degrees(ra + math.atan2(l_rad, outward)) % 360,
        math.degrees(math.atan2(north, math.hypot(l_rad, outward))),
    )
