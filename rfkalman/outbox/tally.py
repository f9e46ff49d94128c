"""Counting what a store did with the scores that it was given."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from ..model.candidate import SHARED_ID
from ..stores.protocol import Outcome, Undelivered

_APART = "apart"


@dataclass
class Tally:
    """Counts of outcomes.

    Attributes
    ----------
    counts
        By the `Written.kind`, and under ``other_candidate`` for those set aside as such. ``apart``
        counts again the added ones whose id another candidate had.
    examples
        For each of those, the first candidate's id, or how it was unlike its document.
    """

    counts: Counter[str] = field(default_factory=Counter)
    examples: dict[str, str] = field(default_factory=dict)

    def count(self, outcome: Outcome) -> None:
        """Count one outcome, which must be final."""
        record = outcome.record
        example = outcome.reason if isinstance(outcome, Undelivered) else record.id
        kinds: list[str] = [outcome.kind]
        if outcome.kind == "added" and SHARED_ID in record.document:
            kinds.append(_APART)
        for kind in kinds:
            self.counts[kind] += 1
            self.examples.setdefault(kind, example)

    def add(self, later: Tally) -> None:
        """Count in some more."""
        self.counts += later.counts
        self.examples = later.examples | self.examples

    def line(self, waiting: int) -> str:
        """What the store now holds of them, and how many are `waiting` in the outbox."""
        parts = [f"{self.counts['added']} new", f"{self.counts['replaced']} replaced"]
        if self.counts["present"]:
            parts.append(f"{self.counts['present']} there already")
        if self.counts["outranked"]:
            parts.append(f"{self.counts['outranked']} left out for a better or later score")
        if self.counts["future"]:
            parts.append(f"{self.counts['future']} left out for a score stamped in the future")
        if waiting:
            parts.append(f"{waiting} waiting in the outbox")
        return f"Stored: {', '.join(parts)}"

    def warnings(self) -> list[str]:
        """A sentence for each outcome that a user would not expect."""
        templates = {
            _APART: "{count} candidates had the id of another, and are kept beside it, "
            "such as {example}",
            "future": "{count} scores were not stored, as the store has ones stamped in the "
            "future, such as {example}; check the clocks, and use reprocess --force",
            "other_candidate": "{count} scores were not written, as their documents describe "
            "other candidates: {example}",
        }
        return [
            template.format(count=self.counts[kind], example=self.examples[kind])
            for kind, template in templates.items()
            if self.counts[kind]
        ]
