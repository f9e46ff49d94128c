"""Where on the sky a candidate is."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...model.burst import Burst
from ...model.candidate import Document, number_in
from ...model.known import GALACTIC_DM, KNOWN_KIND, KNOWN_SOURCE, MOCK, REPEATER, TARGET
from ...model.physics import ARCSEC_PER_RADIAN
from ...sky.position import found_position, is_imaged, pair_in, refined_position


@dataclass(frozen=True)
class Sky:
    """A candidate's position. What is not known is None.

    Attributes
    ----------
    lines
        All of it in words.
    offset_arcsec, error_arcsec
        How far east and north of its pixel's centre the refined position is, and its 1σ error.
    pixel_arcsec
        The pixel's size in those directions.
    """

    lines: list[str]
    offset_arcsec: tuple[float, float] | None
    error_arcsec: float | None
    pixel_arcsec: tuple[float, float] | None


def sky_of(document: Document, burst: Burst | None) -> Sky:
    """The position, with the pixel's size if `burst` has it."""
    trigger = pair_in(document, "l1", "m1")
    refined = pair_in(document, "kalman_l", "kalman_m")
    error = number_in(document, "kalman_position_error")
    pixel_rad = burst.refinement.pixel_rad if burst and burst.refinement else None
    pixel = pixel_rad and _in_arcsec(*pixel_rad)
    offset = None
    if trigger and refined and TARGET not in document:
        offset = _in_arcsec(refined[0] - trigger[0], refined[1] - trigger[1])

    lines = []
    is_beam = TARGET in document  # whose position is given, and not measured
    if position := refined_position(document):
        title = "Beam" if is_beam else "Refined"
        lines.append(f"{title}: {position}" + (f" ± {error:.2g}″" if error else ""))
    if not is_beam and (position := found_position(document)):
        lines.append(f"{'Pixel' if is_imaged(document) else 'Pointing'}: {position}")
    if not lines:
        lines.append("Its right ascension and declination are not recorded.")
    if pixel:
        lines.append(f"A pixel is {pixel[0]:.3g}″ by {pixel[1]:.3g}″.")
    if trigger:
        arcmin = math.hypot(*_in_arcsec(*trigger)) / 60
        lines.append(f"It is {arcmin:.2f}′ from the centre of the field.")
    if document.get(KNOWN_KIND) == MOCK:
        lines.append("It is a mock, which realfast put in as a test.")
    elif TARGET in document:
        lines.append(f"It was found, with no image, in a beam on {document[TARGET]}.")
    elif KNOWN_SOURCE in document:
        kind = "repeater" if document.get(KNOWN_KIND) == REPEATER else "source"
        lines.append(f"It has the position and DM of the known {kind} {document[KNOWN_SOURCE]}.")
    if (galactic_dm := number_in(document, GALACTIC_DM)) is not None:
        lines.append(f"The Galaxy's whole DM in this direction is {galactic_dm:.0f}.")
    return Sky(lines, offset, error, pixel)


def _in_arcsec(east_rad: float, north_rad: float) -> tuple[float, float]:
    return east_rad * ARCSEC_PER_RADIAN, north_rad * ARCSEC_PER_RADIAN
