"""The values in ``kalman_flags``. A new flag is one more row of `_TABLE`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from .candidate import Document

# A source leaves these two fields, only where they apply, so that their flags outlast a rescoring.
LISTED_SNR = "kalman_listed_snr"
SWEEP_LOST = "kalman_sweep_lost"

# Programs measure S/N differently, with other cleaning and other boxcars, but seldom by this much.
_LEAST_SHARE = 0.6
_UNMISTAKABLE_SNR = 50.0  # for so bright a burst they differ more, and it has plainly been found


class Flag(NamedTuple):
    """A warning on a score. ``--hide-interference`` hides those that mean `interference`."""

    name: str
    meaning: str
    interference: bool


_TABLE = (
    Flag(
        "narrowband_spike",
        "A spike one or two channels wide was taken for interference and left out.",
        interference=True,
    ),
    Flag(
        "narrow_features",
        "Its structure is in very narrow features, which may be scintles or interference.",
        interference=False,
    ),
    Flag(
        "rfi_environment",
        "Spectra near it in time also show structure, so its own was discounted.",
        interference=True,
    ),
    Flag(
        "undispersed",
        "It lacks the sweep that a burst would show within the band that it occupies.",
        interference=True,
    ),
    Flag(
        "recurring_band",
        "Other events lie in the same channels, at unrelated DMs or positions.",
        interference=True,
    ),
    Flag(
        "not_point_source",
        "Its baselines disagree, so it is not a point on the sky at its position.",
        interference=True,
    ),
    Flag(
        "steady_source",
        "It is there well before and after its trigger too, as a source that drifts is.",
        interference=True,
    ),
    Flag(
        "interference_nearby",
        "There is interference in or near it, but it shows its sweep as a burst does.",
        interference=False,
    ),
    Flag(
        "poor_fit",
        "One pulse fits it badly, as with scattering or several components. "
        "Any fluence is the data's own, and the other errors are too small.",
        interference=False,
    ),
    Flag(
        "conflicting_snr",
        "By another measure it is far brighter than its score. Either its own emission was taken "
        "for noise, or the noise drifts. Look at its plot.",
        interference=False,
    ),
    Flag(
        "clipped",
        "The search flagged part of it as interference, so it is brighter than its numbers say.",
        interference=False,
    ),
    Flag(
        "pooled_noise",
        "There were few noise spectra, so each channel's noise was estimated with its neighbours'.",
        interference=False,
    ),
    Flag(
        "binned_spectrum",
        "It was rescored from a saved spectrum whose channels were averaged to save space.",
        interference=False,
    ),
    Flag(
        "sweep_off_data",
        "Part of its sweep is past an end of the recording, or in a gap.",
        interference=False,
    ),
    Flag(
        "listed_snr_not_found",
        "The S/N that its list gives was not found, so the burst may be elsewhere.",
        interference=False,
    ),
)

# Each flag's meaning, in the order in which a document lists its flags.
FLAGS = {flag.name: flag.meaning for flag in _TABLE}
INTERFERENCE_FLAGS = tuple(flag.name for flag in _TABLE if flag.interference)


def is_interference(flags: Iterable[str]) -> bool:
    """Whether any of a candidate's `flags` means interference."""
    return any(flag in INTERFERENCE_FLAGS for flag in flags)


def place_of(flag: str) -> int:
    """Where `flag` comes in the table, and so among a document's flags."""
    if flag not in FLAGS:
        raise LookupError(f"the flag {flag!r} needs a row in rfkalman/model/flags.py")
    return list(FLAGS).index(flag)


class RaisedFlag(NamedTuple):
    """A flag, and its cause in words."""

    flag: str
    reason: str


def has_come_back(listed_snr: float, found_snr: float | None) -> bool:
    """Whether the S/N found in the data bears out that of a list."""
    return (found_snr or 0.0) >= min(_LEAST_SHARE * listed_snr, _UNMISTAKABLE_SNR)


def flags_raised_by(fields: Document) -> Iterator[RaisedFlag]:
    """Those that a candidate's fields give rise to."""
    lost = fields.get(SWEEP_LOST)
    if lost:
        reason = f"In {max(lost, 0.01):.0%} of the band its sweep is outside what was recorded."
        yield RaisedFlag("sweep_off_data", reason)
    if LISTED_SNR in fields:
        causes = (
            "the data file or beam, the list's format (--list-format), times that are barycentric "
            "or count from another start, and interference that the search had removed"
        )
        if lost:
            causes = "whether all of the observation's files were named"
        found = f"{fields['snr1']:.1f}" if "snr1" in fields else "nothing"
        mismatch = f"Its list has S/N {fields[LISTED_SNR]:.1f}, but {found} was found."
        yield RaisedFlag("listed_snr_not_found", f"{mismatch} Check {causes}.")
