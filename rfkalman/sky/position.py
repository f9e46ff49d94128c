"""A candidate's position and DM, and how far from those its source may be."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..model.candidate import Document, number_in
from ..model.physics import ARCSEC_PER_RADIAN, SECONDS_PER_DAY

# However small a position's error is, calibration and a pulsar's proper motion can move it so far.
LEAST_REACH_ARCSEC = 5.0
# Two of the VLA's coarsest pixels, for a position that has not been refined.
COARSEST_PIXELS_ARCSEC = 60.0
_SIGMAS = 4  # hardly one pulse of a pulsar's thousands is further out

# One source's DMs agree to within this share, or to within so much. An imaging search has the
# coarser grid of DMs, and its positions make chance matches rare.
_DM_SHARE = 0.1
_DM_IN_A_BEAM = 10.0
_DM_IN_AN_IMAGE = 50.0


class Position(NamedTuple):
    """A right ascension and a declination, in degrees."""

    ra: float
    dec: float

    def __str__(self) -> str:
        from astropy.coordinates import Angle

        ra = Angle(self.ra % 360, "deg").to_string("hourangle", sep=":", precision=3, pad=True)
        dec = Angle(self.dec, "deg").to_string(sep=":", precision=2, pad=True, alwayssign=True)
        return f"{ra} {dec}"

    def unit_vector(self) -> tuple[float, float, float]:
        """Its direction, with z to the north pole."""
        ra, dec = math.radians(self.ra), math.radians(self.dec)
        return math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec)

    def separation_arcsec(self, other: Position) -> float:
        """The angle between the two."""
        chord = math.dist(self.unit_vector(), other.unit_vector())
        return 2 * math.asin(min(chord / 2, 1.0)) * ARCSEC_PER_RADIAN

    def galactic(self) -> tuple[float, float]:
        """Its Galactic longitude and latitude, in degrees."""
        from astropy.coordinates import SkyCoord

        place = SkyCoord(self.ra, self.dec, unit="deg").galactic
        return float(place.l.deg), float(place.b.deg)


class Sighting(NamedTuple):
    """Where a candidate's source is, as far as its document tells. What is not known is None.

    The source is within `reach_arcsec` of `position`, and within `dm_reach` of `dm` once a fit's
    `dm_error` is allowed for. A candidate that is not `is_imaged` is only known to be in the beam.
    """

    position: Position | None
    reach_arcsec: float
    dm: float | None
    dm_reach: float
    is_imaged: bool
    dm_error: float = 0.0

    @classmethod
    def of(cls, document: Document, beam_arcmin: float) -> Sighting:
        """From the refined position and the fitted DM, or else from the search's own."""
        imaged = is_imaged(document) or refined_position(document) is not None
        if refined_position(document):
            error = number_in(document, "kalman_position_error") or 0.0
            reach = math.hypot(LEAST_REACH_ARCSEC, _SIGMAS * error)
        else:
            reach = COARSEST_PIXELS_ARCSEC if imaged else 60 * beam_arcmin
        dm = best_dm(document)
        dm_error = number_in(document, "kalman_dm_error") or 0.0
        return cls(
            best_position(document), reach, dm, dm_reach(dm or 0.0, imaged), imaged, dm_error
        )

    def dm_tolerance(self, is_position_precise: bool) -> float:
        """How far its source's DM may be. A vague position needs a DM that means something."""
        return math.hypot(self.dm_reach, (_SIGMAS if is_position_precise else 1) * self.dm_error)

    def shares_position(self, other: Sighting) -> bool:
        """Whether their positions allow one source. They do if either is not known."""
        if self.position is None or other.position is None:
            return True
        apart = self.position.separation_arcsec(other.position)
        return apart <= self.reach_arcsec + other.reach_arcsec

    def shares_dm(self, other: Sighting) -> bool:
        """The same, for their DMs."""
        if self.dm is None or other.dm is None:
            return True
        return abs(self.dm - other.dm) <= max(self.dm_tolerance(True), other.dm_tolerance(True))


def dm_reach(dm: float, imaged: bool) -> float:
    """How far from `dm` a search may find another pulse of the same source."""
    return max(_DM_SHARE * abs(dm), _DM_IN_AN_IMAGE if imaged else _DM_IN_A_BEAM)


def best_dm(document: Document) -> float | None:
    """The fitted DM, or else the search's. A narrow burst can trigger far from its own."""
    fitted = number_in(document, "kalman_dm")
    return number_in(document, "canddm") if fitted is None else fitted


def pulse_of(document: Document) -> tuple[float, float, float]:
    """The MJD of its middle at the top of the band, its DM and its width in s, as best known."""
    boxcar_s = number_in(document, "canddt") or 0.0
    middle = (number_in(document, "candmjd") or 0.0) + boxcar_s / 2 / SECONDS_PER_DAY
    width_s = max(number_in(document, "kalman_width") or 0.0, boxcar_s)
    return number_in(document, "kalman_mjd") or middle, best_dm(document) or 0.0, width_s


def is_imaged(document: Document) -> bool:
    """Whether it was found in an image. If not, its position is only where the beam pointed."""
    return "l1" in document or "kalman_l" in document


def found_position(document: Document) -> Position | None:
    """The search's own position."""
    return _position(document, "ra", "dec")


def refined_position(document: Document) -> Position | None:
    """The position from the visibilities."""
    return _position(document, "kalman_ra", "kalman_dec")


def best_position(document: Document) -> Position | None:
    """The refined position, or else the search's."""
    return refined_position(document) or found_position(document)


def pair_in(document: Document, first: str, second: str) -> tuple[float, float] | None:
    """Two numbers of a document, if it has both."""
    one = number_in(document, first)
    other = number_in(document, second)
    return None if one is None or other is None else (one, other)


def _position(document: Document, ra: str, dec: str) -> Position | None:
    pair = pair_in(document, ra, dec)
    return Position(*pair) if pair and abs(pair[0]) <= 720 and abs(pair[1]) <= 90 else None
