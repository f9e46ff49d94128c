"""How people's labels compare with our flags, on a site's own sky."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from ..model.candidate import Document
from ..model.flags import is_interference
from ..model.labels import LABELS, LABELS_FIELD
from ..model.rescue import is_rescued


@dataclass
class Group:
    """Counts of some labelled candidates.

    Attributes
    ----------
    count, interference
        How many there are, and how many of them are flagged as interference.
    rescued
        How many pass the threshold only with their spectrum counted.
    flags
        How many have each flag.
    """

    count: int = 0
    interference: int = 0
    rescued: int = 0
    flags: Counter[str] = field(default_factory=Counter)

    def add(self, document: Document, threshold: float) -> None:
        """Count one more."""
        flags = document.get("kalman_flags", ())
        self.count += 1
        self.interference += is_interference(flags)
        self.rescued += is_rescued(document, threshold)
        self.flags.update(flags)


def agreement(labelled: Iterable[Document], threshold: float) -> dict[str, dict[str, Group]]:
    """Group labelled candidates ``by_label``, and ``by_verdict``.

    One with several labels is under each of them. Its verdict is ``real`` or ``false`` if those
    labels that give a verdict agree, ``disputed`` if they do not, and otherwise ``undecided``.
    """
    by_label = {name: Group() for name in LABELS}
    by_verdict = {name: Group() for name in ("real", "false", "disputed", "undecided")}
    for document in labelled:
        names = [name for name in document.get(LABELS_FIELD, ()) if name in LABELS]
        for name in names:
            by_label[name].add(document, threshold)
        by_verdict[_verdict(names)].add(document, threshold)
    return {"by_label": by_label, "by_verdict": by_verdict}


def _verdict(names: list[str]) -> str:
    verdicts = {verdict for name in names if (verdict := LABELS[name].verdict)}
    if len(verdicts) > 1:
        return "disputed"
    return verdicts.pop() if verdicts else "undecided"
