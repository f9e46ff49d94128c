"""What pruning is asked to take, and what it took."""

from __future__ import annotations

from typing import NamedTuple

from ..model.candidate import Document
from ..model.labels import labels_of


class Choice(NamedTuple):
    """The candidates that meet each bound that is given. With no bound, none is chosen.

    A candidate that anyone has labelled is never chosen.

    Attributes
    ----------
    before_us
        Those last scored before this time, in microseconds since 1970.
    below_snr
        Those whose ``kalman_snr`` is under this, or their ``snr1`` if they have no score.
    """

    before_us: int | None = None
    below_snr: float | None = None

    def takes(self, document: Document, scored_us: int) -> bool:
        """Whether a candidate that was scored at `scored_us` is chosen."""
        if labels_of(document):
            return False
        if self.before_us is not None and scored_us >= self.before_us:
            return False
        if self.below_snr is None:
            return self.before_us is not None
        snr = document.get("kalman_snr")
        if snr is None:
            snr = document.get("snr1")
        return isinstance(snr, int | float) and snr < self.below_snr


class Pruned(NamedTuple):
    """How many `spectra` of chosen candidates were removed, and how many `orphans` of none."""

    spectra: int = 0
    orphans: int = 0
