"""What a run did."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..model.candidate import Document
from ..model.statuses import ERROR

_LISTED = 20


@dataclass
class Summary:
    """Counts of inputs by outcome and of candidates by status, and the best that only the score finds."""

    threshold: float
    inputs: Counter[str] = field(default_factory=Counter)
    statuses: Counter[str] = field(default_factory=Counter)
    without_spectra: int = 0
    rescued: int = 0
    best_rescued: list[Document] = field(default_factory=list)

    @property
    def failed(self) -> bool:
        return bool(self.inputs["failed"] or self.statuses[ERROR])

    def count(self, documents: Iterable[Document]) -> None:
        rescued = []
        for document in documents:
            self.statuses[document["kalman_status"]] += 1
            if (
                "kalman_snr" in document
                and document["snr1"] < self.threshold <= document["kalman_snr"]
            ):
                rescued.append(document)
        self.rescued += len(rescued)
        self.best_rescued = heapq.nlargest(
            _LISTED, self.best_rescued + rescued, key=lambda item: item["kalman_snr"]
        )
