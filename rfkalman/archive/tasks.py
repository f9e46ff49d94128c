"""The pieces of work for a worker. Each is bounded in memory and can be repeated safely."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from ..config import Config
from ..config.hashing import short_hash
from ..errors import SourceError, StoreError
from ..model.candidate import Candidate, Document, Record
from ..model.statuses import ERROR, NOT_RECOVERED, OUTSIDE_CUTOUT
from ..scoring.records import record_of, records_of
from ..sources import ReadOptions, naming, read_candidates, source_of
from ..sources.rfpipe import pickles as rfpipe_pickle
from ..sources.rfpipe.preparing import opened, require_rfpipe
from ..sources.rfpipe.recovering import Recovery
from ..sources.rfpipe.sdm import Scan
from ..stores.packing import unpack
from .ledger import Ledger, Mark, digest_before

# A task stops at either limit. That bounds its result's memory, and the work lost to a kill.
TASK_CANDIDATES = 256
_TASK_S = 2.0
_FINAL = (NOT_RECOVERED, OUTSIDE_CUTOUT)  # the same files would give these statuses again


@dataclass
class Result:
    """What a task made. `mark` is how far a file has now been read."""

    records: list[Record] = field(default_factory=list)
    mark: Mark | None = None
    errors: list[Exception] = field(default_factory=list)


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
                mark = replace(mark, cursor=batch.cursor)
                is_enough = len(result.records) >= TASK_CANDIDATES or time.monotonic() > deadline
                if can_stop and is_enough:
                    break
            else:
                mark = replace(mark, finished=True)
        except SourceError as error:
            result.errors.append(error)
        # Pickles are the one format that a search appends to.
        if mark.cursor and source_of(self.path) is rfpipe_pickle:
            mark = replace(mark, digest=digest_before(self.path, mark.cursor))
        result.mark = mark
        return result


class Saved(NamedTuple):
    """A stored candidate and its packed spectrum."""

    document: Document
    packed: bytes


@dataclass(frozen=True)
class RescoreTask:
    """Score saved spectra again."""

    saved: list[Saved]
    config: Config

    @property
    def name(self) -> str:
        """What a message calls it: the id of its first candidate."""
        return self.saved[0].document["candId"]

    def __call__(self) -> Result:
        result = Result()
        for document, packed in self.saved:
            try:
                result.records.append(record_of(Candidate(document, unpack(packed)), self.config))
            except StoreError as error:
                result.errors.append(StoreError(f"{document['candId']}: {error}"))
        return result


@dataclass(frozen=True)
class CutoutTask:
    """Score the `documents` that share one read of a cut-out.

    The index itself shows which are scored. The `mark` is for those that the data cannot score:
    it spares reading the cut-out again until it, the gains or the preferences change.
    """

    scan: Scan
    gains: Path
    prefs: Document | None
    documents: list[Document]
    config: Config
    mark: Mark = Mark(0, 0)  # noqa: RUF009 (it is frozen)

    @property
    def name(self) -> str:
        """What a message calls it."""
        return str(self.scan.sdm)

    @property
    def path(self) -> Path:
        """The file that its mark is kept under."""
        return self.scan.bdf or self.scan.sdm

    def marked(self, ledger: Ledger, afresh: bool) -> CutoutTask:
        """This task with its mark, which is ``finished`` if running it would change nothing."""
        mark = ledger.resume(self.path, afresh)
        is_tried = all(document.get("kalman_status") in _FINAL for document in self.documents)
        is_done = mark.finished and is_tried and mark.digest == self._digest(self.documents)
        return replace(self, mark=replace(mark, finished=is_done))

    def __call__(self) -> Result:
        require_rfpipe()  # without which nothing can be said of the candidates
        errors: list[Exception] = []
        try:
            with naming(self.scan.sdm), opened(self.scan, self.gains, self.prefs) as observation:
                recovery = Recovery(observation, guess_size=self.prefs is None)
                candidates = list(recovery.candidates(self.documents))
        except SourceError as error:
            errors.append(error)
            candidates = [
                Candidate(item, status=ERROR, error=str(error)) for item in self.documents
            ]
        records = records_of(candidates, self.config)
        left = [item.document for item in records if item.document["kalman_status"] in _FINAL]
        return Result(records, replace(self.mark, finished=True, digest=self._digest(left)), errors)

    def _digest(self, documents: list[Document]) -> str:
        gains = self.gains.stat()
        ids = sorted(document["candId"] for document in documents)
        return short_hash(repr((gains.st_size, gains.st_mtime_ns, self.prefs, ids)), digits=16)


Task = FileTask | RescoreTask | CutoutTask
