"""What an outbox holds, told apart as faults and as the host's routine."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from . import batch_files
from .states import BatchState, batches_in

STUCK_S = 600  # what has waited this long is not merely on its way
_EXAMPLES = 3
_UNREAD = "of earlier faults, which rfkalman doctor lists"


@dataclass(frozen=True)
class Backlog:
    """The scores that are not in the store.

    Attributes
    ----------
    waiting, oldest_s
        How many wait for the store to take them, and the longest wait.
    parked
        How many were set aside because of a fault, by reason.
    early
        How many wait for realfast to index their candidates.
    unindexed
        How many were set aside because it never did.
    other_candidates, examples
        How many were set aside because their id's document is another candidate's, and how the
        latest few differed.
    ahead_s
        How far in the future a wrong clock has dated those that wait.
    """

    waiting: int
    oldest_s: float
    parked: dict[str, int]
    early: int
    unindexed: int
    other_candidates: int
    examples: list[str]
    ahead_s: float = 0.0

    def routine(self) -> list[str]:
        """A sentence for each kind of score that is held back through no fault."""
        sentences = []
        if self.early:
            sentences.append(f"{self.early} scores wait for realfast to index their candidates")
        if self.unindexed:
            sentences.append(f"{self.unindexed} scores are of candidates that were never indexed")
        if self.other_candidates:
            sentences.append(
                f"{self.other_candidates} scores were not written, as their documents describe "
                f"other candidates: {'; and '.join(self.examples)}"
            )
        return sentences


def backlog_in(folders: list[Path], most_read: int | None = None) -> Backlog:
    """Count what an outbox holds now.

    Parameters
    ----------
    folders
        The outbox's folders.
    most_read
        If given, only so many of the latest parked files are opened to find their reasons.
    """
    waiting = batches_in(folders, BatchState.WAITING)
    unindexed = _count(batches_in(folders, BatchState.UNINDEXED))
    others = batches_in(folders, BatchState.OTHER_CANDIDATE)[::-1]  # the latest first
    faulty = batches_in(folders, BatchState.PARKED)[::-1]
    parked = Counter[str]()
    if most_read is not None and len(faulty) > most_read:
        parked[_UNREAD] = _count(faulty[most_read:])
    for line in _lines(faulty[:most_read]):
        if _was_never_indexed(line):
            unindexed += 1
        else:
            parked[batch_files.reason_in(line)] += 1
    ages_s = list(map(batch_files.age_s, waiting))
    return Backlog(
        waiting=_count(waiting),
        oldest_s=max([0.0, *ages_s]),
        ahead_s=max([0.0, *(-age_s for age_s in ages_s)]),
        parked=dict(parked),
        early=_count(batches_in(folders, BatchState.EARLY)),
        unindexed=unindexed,
        other_candidates=_count(others),
        examples=[batch_files.reason_in(line) for line in islice(_lines(others), _EXAMPLES)],
    )


def _count(paths: list[Path]) -> int:
    return sum(map(batch_files.count_of, paths))


def _lines(paths: list[Path]) -> Iterator[bytes]:
    for path in paths:
        with suppress(FileNotFoundError):
            yield from path.read_bytes().splitlines()


def _was_never_indexed(line: bytes) -> bool:
    """Earlier releases parked such scores among the faults."""
    record = batch_files.record_in(line)
    if record is None or record.indexing is not None:
        return False
    return batch_files.reason_in(line).startswith("the host has no document")
