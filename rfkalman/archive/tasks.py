"""The pieces of work for a worker. Each is bounded in memory and can be repeated safely."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Protocol

from ..config import Config
from ..config.hashes import short_hash
from ..errors import MachineError, SourceError, StoreError, is_passing
from ..model.candidate import Candidate, Document, Record
from ..model.saved_spectrum import unpack
from ..model.statuses import ERROR, NOT_RECOVERED, OK, OUTSIDE_CUTOUT
from ..scoring.records import record_of, records_of, without_passing_faults
from ..sources import ReadOptions, naming, read_candidates, source_of
from ..sources.base import Batch
from ..sources.rfpipe.pickles import reader as rfpipe_pickle
from ..sources.rfpipe.sdm.observation import opened, require_rfpipe, rfpipe_version
from ..sources.rfpipe.sdm.recovery import recovered
from ..sources.rfpipe.sdm.scans import Scan
from ..stores.rules import is_binned
from .ledger import Ledger, Mark, companions_now, digest_before

# A task stops after the group of candidates that reaches either limit. That bounds its result's
# memory, and the work lost to a kill.
TASK_CANDIDATES = 256
_TASK_S = 2.0
# So many are read and then scored, which keeps the code of each step in the processor's cache.
_GROUP_CANDIDATES = 32

_FINAL = (NOT_RECOVERED, OUTSIDE_CUTOUT)  # the same files would give these statuses again
# The fields of a document that decide whether its candidate is found.
_PLACING = ("candId", "snr1", "candmjd", "canddm", "canddt", "l1", "m1", "ra", "dec")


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
        options = replace(self.options, mask_sigma=self.config.scoring.mask_sigma)
        try:
            for group in _in_groups(read_candidates(self.path, options, mark.cursor), deadline):
                for batch in group:
                    records = records_of(batch.candidates, self.config)
                    result.records += without_passing_faults(records)
                    # Another task can carry on only if the group's last batch moved the cursor.
                    can_stop = batch.cursor != mark.cursor
                    mark = _after(mark, batch)
                is_enough = len(result.records) >= TASK_CANDIDATES or time.monotonic() > deadline
                if can_stop and is_enough:
                    break
            else:
                if mark.fault:  # which an earlier task has met
                    raise SourceError(f"{self.path}: {mark.fault}")
                mark = replace(mark, finished=True)
        except (SourceError, MachineError) as error:  # the mark stays before what has failed
            result.errors.append(self._to_report(error))
        # Pickles are the one format that a search appends to.
        if mark.cursor and source_of(self.path) is rfpipe_pickle:
            mark = replace(mark, digest=digest_before(self.path, mark.cursor))
        result.mark = mark
        return result

    def _to_report(self, error: Exception) -> Exception:
        """As in one task, damage that an earlier one has met comes before a later `error`."""
        if is_passing(error):
            return MachineError(str(error))
        if self.mark.fault and self.mark.fault not in str(error):
            return SourceError(f"{self.path}: {self.mark.fault} (and more)")
        return error


def _in_groups(batches: Iterator[Batch], deadline: float) -> Iterator[list[Batch]]:
    """A few `batches` at a time, or one after the `deadline`. An error follows what was read.

    If the caller stops before that error, the next task meets it again.
    """
    group: list[Batch] = []
    count = 0
    try:
        for batch in batches:
            group.append(batch)
            count += len(batch.candidates)
            if count >= _GROUP_CANDIDATES or time.monotonic() > deadline:
                yield group
                group = []
                count = 0
    except SourceError:
        if group:
            yield group
        raise
    if group:
        yield group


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
            except ValueError as error:
                result.errors.append(StoreError(f"{document['candId']}: {error}"))
                continue
            is_exact = document["kalman_status"] == OK and not is_binned(document)
            if self.in_place and burst.binned and is_exact:
                result.left.append(document)
                continue
            record = record_of(Candidate(document, burst), self.config)
            if record.may_pass:  # it stays stale, for the next run
                result.errors.append(MachineError(f"{record.id} could not be scored for now"))
                continue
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


@dataclass(frozen=True)
class CutoutTask:
    """Score `documents` from a `scan`, with its `gains` and the search's `prefs` if they are known.

    The index itself shows which documents are scored. The ledger is for those that the data cannot
    score: it spares reading the cut-out again until something that could help has changed.
    """

    scan: Scan
    gains: Path
    prefs: Document | None
    documents: list[Document]
    config: Config

    @property
    def name(self) -> str:
        """What a message calls it."""
        return str(self.scan.sdm)

    @property
    def key(self) -> Path:
        """What its mark is kept under. It is no file, as one cut-out can have several tasks."""
        return self.scan.sdm / short_hash(repr((self.gains.name, self.prefs)), digits=16)

    def is_done(self, ledger: Ledger) -> bool:
        """Whether running it would change nothing."""
        if any(document.get("kalman_status") not in _FINAL for document in self.documents):
            return False
        try:
            return ledger.holds(self.key, self._mark(self.documents))
        except OSError:  # running it will name the file
            return False

    def __call__(self) -> Result:
        require_rfpipe()  # without which nothing can be said of the candidates
        try:
            with naming(self.scan.sdm), opened(self.scan, self.gains, self.prefs) as observation:
                candidates = recovered(observation, self.documents)
        except SourceError as error:
            failed = [Candidate(item, status=ERROR, error=str(error)) for item in self.documents]
            return Result(records_of(failed, self.config), errors=[error])
        records = records_of(candidates, self.config)
        left = (item.document for item in records if item.document["kalman_status"] in _FINAL)
        return Result(records, self._mark(left))

    def _mark(self, left: Iterable[Document]) -> Mark:
        """The files as they are now, and the documents that they left unscored."""
        bdf = (self.scan.bdf or self.scan.sdm).stat()
        gains = self.gains.stat()
        places = sorted(repr([document.get(name) for name in _PLACING]) for document in left)
        tried = (gains.st_size, gains.st_mtime_ns, rfpipe_version(), places)
        digest = short_hash(repr(tried), digits=16)
        return Mark(bdf.st_size, bdf.st_mtime_ns, finished=True, digest=digest)
