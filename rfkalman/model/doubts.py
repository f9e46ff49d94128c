"""Signs that what was scored is not all of the burst that was meant.

A source leaves them as fields, and only where they apply, so that they outlast a rescoring.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from .candidate import Document

LISTED_SNR = "kalman_listed_snr"
SWEEP_LOST = "kalman_sweep_lost"

# Programs measure S/N differently, with other cleaning and other boxcars, but seldom by this much.
_LEAST_SHARE = 0.6
_UNMISTAKABLE_SNR = 50.0  # for so bright a burst they differ more, and it has plainly been found


class Doubt(NamedTuple):
    """A flag, and its cause in words."""

    flag: str
    reason: str


def has_come_back(listed_snr: float, found_snr: float | None) -> bool:
    """Whether the S/N found in the data bears out that of a list."""
    return (found_snr or 0.0) >= min(_LEAST_SHARE * listed_snr, _UNMISTAKABLE_SNR)


def doubts_about(fields: Document) -> Iterator[Doubt]:
    """Those that a candidate's fields give rise to."""
    lost = fields.get(SWEEP_LOST)
    if lost:
        reason = f"In {max(lost, 0.01):.0%} of the band its sweep is outside what was recorded."
        yield Doubt("sweep_off_data", reason)
    if LISTED_SNR in fields:
        causes = (
            "the data file or beam, the list's format (--list-format), times that are barycentric "
            "or count from another start, and interference that the search had removed"
        )
        if lost:
            causes = "whether all of the observation's files were named"
        found = f"{fields['snr1']:.1f}" if "snr1" in fields else "nothing"
        mismatch = f"Its list has S/N {fields[LISTED_SNR]:.1f}, but {found} was found."
        yield Doubt("listed_snr_not_found", f"{mismatch} Check {causes}.")
