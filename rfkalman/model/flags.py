"""The values in ``kalman_flags``. A new flag is one more row of `_TABLE`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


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
        "interference_nearby",
        "There is interference in or near it, but it shows its sweep as a burst does.",
        interference=False,
    ),
    Flag(
        "pooled_noise",
        "There were few noise samples, so neighbouring channels shared theirs.",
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
