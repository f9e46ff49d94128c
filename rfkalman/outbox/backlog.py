"""What an outbox holds, told apart as faults and as the host's routine."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from . import batch_files

# The outbox's folders for what is set aside: because of a fault, and for want of its own document.
PARKED = "parked"
UNPLACED = "unplaced"
RETIRED = "retired"  # what `pruning` has taken out of those two
EARLY = "early"  # marks a batch that only waits for realfast to index its candidates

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
    """

    waiting: int
    oldest_s: float
    parked: dict[str, int]
    early: int
    unindexed: int
    other_candidates: int
    examples: list[str]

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
    batches = batch_files.in_folders(folders)
    waiting = [path for path in batches if batch_files.mark_of(path) != EARLY]
    unplaced = _latest_first(folders, UNPLACED)
    others = [path for path in unplaced if batch_files.mark_of(path) == "other_candidate"]
    unindexed = _count(unplaced) - _count(others)
    faulty = _latest_first(folders, PARKED)
    parked = Counter[str]()
    if most_read is not None and len(faulty) > most_read:
        parked[_UNREAD] = _count(faulty[most_read:])
    for line in _lines(faulty[:most_read]):
        if _was_never_indexed(line):
            unindexed += 1
        else:
            parked[batch_files.reason_in(line)] += 1
    return Backlog(
        waiting=_count(waiting),
        oldest_s=max(map(batch_files.age_s, waiting), default=0.0),
        parked=dict(parked),
        early=_count(batches) - _count(waiting),
        unindexed=unindexed,
        other_candidates=_count(others),
        examples=[batch_files.reason_in(line) for line in islice(_lines(others), _EXAMPLES)],
    )


def _latest_first(folders: list[Path], name: str) -> list[Path]:
    return batch_files.in_folders(folder / name for folder in folders)[::-1]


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
