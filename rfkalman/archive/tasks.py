"""The pieces of work that a worker is given. Each is bounded in memory and can be repeated safely."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..config import Config
from ..errors import SourceError, StoreError
from ..model.candidate import Candidate, Document, Record
from ..scoring.records import record_of
from ..sources import ReadOptions, read_candidates, source_of
from ..sources.rfpipe import pickles as rfpipe_pickle
from ..stores.packing import unpack
from .ledger import Mark, digest_before

TASK_CANDIDATES = 256
_TASK_S = 2.0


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

    def __call__(self) -> Result:
        result, mark, deadline = Result(), self.mark, time.monotonic() + _TASK_S
        try:
            for batch in read_candidates(self.path, self.options, mark.cursor):
                result.records += [
                    record_of(candidate, self.config) for candidate in batch.candidates
                ]
                advanced, mark = batch.cursor != mark.cursor, replace(mark, cursor=batch.cursor)
                if advanced and (
                    len(result.records) >= TASK_CANDIDATES or time.monotonic() > deadline
                ):
                    break
            else:
                mark = replace(mark, finished=True)
        except SourceError as error:
            result.errors.append(error)
        if mark.cursor and source_of(self.path) is rfpipe_pickle:
            mark = replace(mark, digest=digest_before(self.path, mark.cursor))
        result.mark = mark
        return result


@dataclass(frozen=True)
class RescoreTask:
    """Score saved spectra again."""

    saved: list[tuple[Document, bytes]]
    config: Config

    def __call__(self) -> Result:
        result = Result()
        for document, packed in self.saved:
            try:
                result.records.append(record_of(Candidate(document, unpack(packed)), self.config))
            except StoreError as error:
                result.errors.append(StoreError(f"{document['candId']}: {error}"))
        return result


Task = FileTask | RescoreTask
