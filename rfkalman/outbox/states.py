"""The states that a batch of scores can be in, and how it passes from one to the next."""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum
from functools import cache
from pathlib import Path

from ..config import OutboxConfig
from ..stores.protocol import Undelivered
from . import batch_files

# A batch that is not taken waits for this share of its age, so its tries become steadily rarer.
_BACKOFF_SHARE = 0.25
_LONGEST_BACKOFF_S = 3600.0
CLOCK_SLACK_S = 60.0  # by which machines that share an outbox may differ
_EARLY_RETRY_S = 1.0  # a document that is merely on its way is looked for this soon


class BatchState(Enum):
    """A batch's state shows in the `folder` that its file is in, and the `mark` in its name."""

    WAITING = ("", "")  # for the store to take it
    EARLY = ("", "early")  # for realfast to index its candidates
    UNINDEXED = ("unplaced", "no_document")  # set aside, as realfast never did
    OTHER_CANDIDATE = ("unplaced", "other_candidate")  # set aside, as its ids are others'
    PARKED = ("parked", "")  # set aside because of a fault
    RETIRED = ("retired", "")  # taken out of those three by ``prune``
    HANDED = ("handed", "")  # a copy of a provisional batch, for `handover` to find

    def __init__(self, folder: str, mark: str) -> None:
        self.folder = folder
        self.mark = mark


QUEUED = (BatchState.WAITING, BatchState.EARLY)
SET_ASIDE = (BatchState.UNINDEXED, BatchState.OTHER_CANDIDATE, BatchState.PARKED)
FAULTS = (BatchState.WAITING, BatchState.PARKED)  # the others come of the host's own ways


def batches_in(outboxes: Iterable[Path], *states: BatchState) -> list[Path]:
    """The files that are in any of the `states`, oldest first."""
    paths = [
        path
        for outbox in outboxes
        for folder in {state.folder for state in states}
        for path in (outbox / folder).glob(batch_files.PATTERN)
        if state_of(folder, batch_files.mark_of(path)) in states
    ]
    return sorted(paths, key=lambda path: path.name)


@cache
def state_of(folder: str, mark: str) -> BatchState:
    """The state of a file. One with an unknown mark is in its folder's first state."""
    in_folder = [state for state in BatchState if state.folder == folder]
    return next((state for state in in_folder if state.mark == mark), in_folder[0])


def state_after(failure: Undelivered, age_s: float, settings: OutboxConfig) -> BatchState:
    """Where a score goes that the store did not take, `age_s` after it was made."""
    may_yet_be_indexed = age_s < min(settings.unindexed_s, settings.give_up_s)
    match failure.kind:
        case "busy":
            return BatchState.WAITING
        case "no_document" if failure.record.indexing is None:
            return BatchState.EARLY if may_yet_be_indexed else BatchState.UNINDEXED
        case "no_document":  # it was seen being made, so it should exist
            return BatchState.WAITING if age_s < settings.give_up_s else BatchState.PARKED
        case "other_candidate" if failure.record.provisional and may_yet_be_indexed:
            return BatchState.EARLY  # its own document may appear under another prefix
        case "other_candidate":
            return BatchState.OTHER_CANDIDATE
    return BatchState.PARKED


def backoff_s(state: BatchState, age_s: float, settings: OutboxConfig) -> float:
    """How long a queued batch of this age waits until it is tried again."""
    soonest_s = (
        min(settings.retry_s, _EARLY_RETRY_S) if state is BatchState.EARLY else settings.retry_s
    )
    return max(min(age_s * _BACKOFF_SHARE, _LONGEST_BACKOFF_S), soonest_s)


def longest_wait_s(age_s: float, settings: OutboxConfig) -> float:
    """The furthest ahead that a batch of this age can be due, by a clock that is right."""
    backed_off_s = _LONGEST_BACKOFF_S if age_s > -CLOCK_SLACK_S else 0.0
    return max(backed_off_s, settings.retry_s, settings.settle_s) + CLOCK_SLACK_S
