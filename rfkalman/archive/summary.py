"""What a run did."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..model.candidate import Document
from ..model.rescue import VERDICT, is_rescued
from ..model.statuses import ERROR
from ..stores.protocol import Outcome

_LISTED = 20  # the rescued candidates that a summary prints
_TURNED_DOWN = ("outranked", "future", "other_candidate", "rejected")


@dataclass
class Summary:
    """The counts that a command prints when it ends.

    Attributes
    ----------
    threshold
        The survey's S/N threshold.
    inputs
        Files by outcome: ``scored``, ``already done``, ``skipped`` or ``failed``.
    statuses
        Candidates by ``kalman_status``, but for those whose scores the store turned down.
    flags
        How many of them have each flag.
    errors
        How many could not be scored because of a failure, whether that was stored or not.
    without_spectra, binned
        Stored candidates that were not rescored, having no saved spectrum, or only a binned one.
    rescued, best_rescued
        How many pass the threshold only with the score, and the best of those, best first.
    has_own_thresholds
        Whether any goes by its search's own threshold instead.
    """

    threshold: float
    inputs: Counter[str] = field(default_factory=Counter)
    statuses: Counter[str] = field(default_factory=Counter)
    flags: Counter[str] = field(default_factory=Counter)
    errors: int = 0
    without_spectra: int = 0
    binned: int = 0
    rescued: int = 0
    best_rescued: list[Document] = field(default_factory=list)
    has_own_thresholds: bool = False

    @property
    def failed(self) -> bool:
        """Whether any input or candidate failed."""
        return bool(self.inputs["failed"] or self.errors)

    def count_outcomes(self, outcomes: Iterable[Outcome]) -> None:
        """Add the candidates that are stored, or wait in the outbox to be."""
        documents = []
        for outcome in outcomes:
            if outcome.kind not in _TURNED_DOWN:
                documents.append(outcome.record.document)
            elif outcome.record.document["kalman_status"] == ERROR:
                self.errors += 1
        self.count(documents)

    def count(self, documents: Iterable[Document]) -> None:
        """Add stored candidates to the counts."""
        rescued = []
        for document in documents:
            self.statuses[document["kalman_status"]] += 1
            self.flags.update(document.get("kalman_flags", ()))
            if document["kalman_status"] == ERROR:
                self.errors += 1
            self.has_own_thresholds |= VERDICT in document
            if is_rescued(document, self.threshold):
                rescued.append(document)
        self.rescued += len(rescued)
        self.best_rescued = heapq.nlargest(
            _LISTED, self.best_rescued + rescued, key=lambda item: item["kalman_snr"]
        )
