"""What rescue has done lately, from the files that `tap.tally` writes."""

from __future__ import annotations

import json
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .tap.tally import SCREENED, TALLY_SUFFIX, TALLY_VERSION

# Why a segment was searched just as the host would have, for each word of a `NoRescueError`.
REASONS = {
    "absent": "no watch with rescue: true was running on its machine under its account",
    "cold": "the scoring code was still compiling",
    "slow": "watch did not answer in time",
    "killed": "watch stopped while it was screening",
    "version": "the tap is from another release; write it again with rfkalman tap",
    "unsupported": "rescue needs rfpipe 1.3.7 or 1.6.3, with searchtype: image",
    "discarded": "rfpipe discarded it for having too many triggers",
    "failed": "of an error, which the log has",
}
ROUTINE = (SCREENED, "cold", "discarded")  # the outcomes that call for no action

_KEPT_S = 7 * 86400.0  # since a day's last segment


@dataclass
class RescueCounts:
    """The sum over all processes and the last week's days.

    Attributes
    ----------
    segments
        How many had each outcome: `SCREENED`, or one of the `REASONS`.
    screened, added
        How many faint triggers were screened, and how many of those became candidates.
    latest, age_s
        The latest segment's outcome, and how long ago that was.
    trigger, threshold
        How low the screening last reached, and the search's own threshold then.
    """

    segments: Counter[str] = field(default_factory=Counter)
    screened: int = 0
    added: int = 0
    latest: str | None = None
    age_s: float | None = None
    trigger: float | None = None
    threshold: float | None = None

    def passed_over(self) -> dict[str, int]:
        """How many segments were not screened, by the reason in words."""
        outcomes = self.segments.items()
        return {REASONS.get(word, word): count for word, count in outcomes if word != SCREENED}


def counts_in(spools: Iterable[Path]) -> RescueCounts:
    """Add up the tallies in some folders. One that cannot be read is left out."""
    paths = {path.resolve() for spool in spools for path in _tallies_in(spool)}
    tallies = [tally for path in paths if (tally := _read(path))]
    total = RescueCounts()
    for tally in sorted(tallies, key=lambda tally: tally["time_us"]):
        total.segments.update(tally["segments"])
        total.screened += tally["screened"]
        total.added += tally["added"]
        total.latest = tally["latest"]
        total.age_s = time.time() - tally["time_us"] / 1e6
        total.trigger = tally.get("trigger", total.trigger)
        total.threshold = tally.get("threshold", total.threshold)
    return total


def remove_tallies(spool: Path, but_recent: bool) -> None:
    """Delete those in a folder, as far as that is allowed."""
    for path in _tallies_in(spool):
        with suppress(OSError):
            if not but_recent or time.time() - path.stat().st_mtime > _KEPT_S:
                path.unlink()


def _tallies_in(spool: Path) -> list[Path]:
    with suppress(OSError):
        return list(spool.glob(f".*{TALLY_SUFFIX}"))
    return []


def _read(path: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        tally = json.loads(path.read_bytes())
        if tally["version"] == TALLY_VERSION and time.time() - tally["time_us"] / 1e6 < _KEPT_S:
            return tally
    return None
