"""The pieces of work for a worker. Each is bounded in memory and can be repeated safely."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Protocol

from ..config import Config
from ..errors import SourceError, StoreError
from ..model.candidate import Candidate, Document, Record
from ..model.statuses import OK
from ..scoring.records import record_of, records_of
from ..sources import ReadOptions, read_candidates, source_of
from ..sources.base import Batch
from ..sources.rfpipe.pickles import reader as rfpipe_pickle
from ..stores.merging import is_binned
from ..stores.packing import unpack
from .ledger import Mark, companions_now, digest_before

# A task stops at either limit. That bounds its result's memory, and the work lost to a kill.
TASK_CANDIDATES = 256
_TASK_S = 2.0


@dataclass
class Result:
    """What a task made.

    `mark` is how far a file has now been read. `left` are the stored candidates that were not
    rescored, as their scores are exact and their saved spectra binned.
    """

    records: list[Record] = field(default_factory=list)
    mark: Mark | None = None
    errors: list[Exception] = field(default_factory=list)
    left: list[Document] = field(default_factory=list)


@dataclass(frozen=True)
class FileTask:
    """Score the next candidates of a file."""

    path: Path
    mark: Mark
    options: ReadOptions
    config: Config

    @property
    def name(self) -> str:
        """What a message calls it."""
        return str(self.path)

    def __call__(self) -> Result:
        result = Result()
        mark = self.mark
        deadline = time.monotonic() + _TASK_S
        try:
            for batch in read_candidates(self.path, self.options, mark.cursor):
                result.records += records_of(batch.candidates, self.config)
                # Only where the cursor has moved can another task carry on from here.
                can_stop = batch.cursor != mark.cursor
                mark = _after(mark, batch)
                is_enough = len(result.records) >= TASK_CANDIDATES or time.monotonic() > deadline
                if can_stop and is_enough:
                    break
            else:
                if mark.fault:  # which an earlier task has met
                    raise SourceError(f"{self.path}: {mark.fault}")
                mark = replace(mark, finished=True)
        except SourceError as error:
            result.errors.append(error)
        # Pickles are the one format that a search appends to.
        if mark.cursor and source_of(self.path) is rfpipe_pickle:
            mark = replace(mark, digest=digest_before(self.path, mark.cursor))
        result.mark = mark
        return result


def _after(mark: Mark, batch: Batch) -> Mark:
    versions = companions_now(batch.companions)
    return replace(
        mark,
        cursor=batch.cursor,
        fault=mark.fault or batch.fault,
        companions=(mark.companions or {}) | versions,
    )


class Saved(NamedTuple):
    """A stored candidate and its packed spectrum."""

    document: Document
    packed: bytes


@dataclass(frozen=True)
class RescoreTask:
    """Score saved spectra again, for the store that they are from if `in_place`."""

    saved: list[Saved]
    config: Config
    in_place: bool = False

    @property
    def name(self) -> str:
        """What a message calls it: the id of its first candidate."""
        return self.saved[0].document["candId"]

    def __call__(self) -> Result:
        result = Result()
        for document, packed in self.saved:
            try:
                burst = unpack(packed)
            except StoreError as error:
                result.errors.append(StoreError(f"{document['candId']}: {error}"))
                continue
            is_exact = document["kalman_status"] == OK and not is_binned(document)
            if self.in_place and burst.binned and is_exact:
                result.left.append(document)
                continue
            record = record_of(Candidate(document, burst), self.config)
            if self.in_place and record.packed is None:  # save_spectra is off, but it is saved
                record = replace(record, packed=packed)
            result.records.append(record)
        return result


class Task(Protocol):
    """Any piece of work. It is pickled to reach a worker."""

    @property
    def name(self) -> str:
        """What a message calls it."""

    def __call__(self) -> Result:
        """Do the work."""
