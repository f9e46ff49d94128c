"""The driver: hands out tasks, stores their results, and only then marks their inputs as read."""

from __future__ import annotations

import time
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from tqdm import tqdm

from ..config import Config
from ..errors import SourceError, StoreError, cause_of, logger_of
from ..model.candidate import Candidate, Document, Record
from ..model.method import METHOD_VERSION
from ..model.statuses import ERROR
from ..outbox.writer import Writer
from ..scoring.records import record_of
from ..sources import ReadOptions
from ..sources.base import NoCandidatesError
from ..stores.protocol import Store
from ..stores.query import Query, method_of
from .engines import Engine
from .inputs import Input
from .ledger import Ledger, Mark
from .summary import Summary
from .tasks import TASK_CANDIDATES, CutoutTask, FileTask, RescoreTask, Result, Saved, Task

logger = logger_of(__name__)

# Records are saved in batches, as each save waits for the disk. A kill loses at most one batch.
_SAVE_EVERY_S = 0.5
_SAVE_EVERY_RECORDS = 1000


class Run:
    """One command's reprocessing.

    Parameters
    ----------
    config, options
        The settings, which must name a store, and how to read the files.
    engine
        Where the tasks run.
    report
        Called with each input's failure.
    emit
        Called with each batch of records, once it is safe.

    Attributes
    ----------
    writer, summary
        Where the records go, which the caller closes, and the counts so far.
    forced
        Whether they replace scores that are stamped in the future.
    """

    def __init__(
        self,
        config: Config,
        options: ReadOptions,
        engine: Engine,
        report: Callable[[Exception], None],
        emit: Callable[[list[Record]], None],
    ) -> None:
        self._config = config
        self._options = options
        self._engine = engine
        self._report = report
        self._emit = emit
        self.writer = Writer(config)
        self.summary = Summary(config.threshold)
        self._records: list[Record] = []
        self._marks: dict[Path, Mark] = {}
        self._unsettled: set[Path] = set()  # not to be marked, as scores of theirs were refused
        self._saved_at = time.monotonic()
        self._hold_s = 0.0
        self.forced = False
        self.writer.resume()

    @cached_property
    def _ledger(self) -> Ledger:
        """Opened only when it is needed, so that ``watch`` can score a spool on a full disk."""
        ledger = Ledger(self._config, self._options)
        try:
            identity = self.writer.store.identity()
        except StoreError as error:
            logger.info("scores will wait in the outbox: %s", error)
        else:
            if identity is not None:
                ledger.belongs_to(identity)
        return ledger

    def files(
        self, inputs: list[Input], afresh: bool = False, progress: bool | None = None
    ) -> None:
        """Score what is new in `inputs`.

        Parameters
        ----------
        inputs
            The files.
        afresh
            Whether to read each from its start, whatever has been done before.
        progress
            Whether to show a bar. None shows one on a terminal only.
        """
        tasks = list(self._file_tasks(inputs, afresh))
        named = {item.path for item in inputs if item.named}
        total = sum(_bytes_left(task.mark) for task in tasks)
        hidden = _hidden(progress)
        with tqdm(total=total, unit="B", unit_scale=True, disable=hidden, desc="Scoring") as bar:
            for task, result in self._results(iter(tasks)):
                assert isinstance(task, FileTask)
                bytes_done = self._advance(task, result, task.path in named)
                scored = self.summary.statuses.total() + len(self._records)
                bar.set_postfix_str(f"{scored} candidates", refresh=False)
                bar.update(bytes_done)

    def appended(self, paths: list[Path], hold_s: float) -> Collection[str]:
        """Score what a search has added to some files, and return every status met so far.

        The records wait in the outbox for `hold_s` before they go to a server.
        """
        self._hold_s = hold_s
        self.files([Input(path, named=False) for path in paths], progress=False)
        return self.summary.statuses

    def saved_spectra(self, source: Store, stale_only: bool, progress: bool | None = None) -> None:
        """Score again from the spectra that a store has kept.

        Parameters
        ----------
        source
            The store to read, which may be the one that is written.
        stale_only
            Whether to pass over those already scored with these settings and this method.
        progress
            Whether to show a bar. None shows one on a terminal only.
        """
        query = Query(stale_against=self._config.scoring.fingerprint if stale_only else None)
        # The ids come first, as the results change the order of the very query that finds them.
        ids = [document["candId"] for document in source.find(query)]
        with tqdm(
            total=len(ids), unit=" candidates", disable=_hidden(progress), desc="Rescoring"
        ) as bar:
            for _, result in self._results(self._rescore_tasks(source, ids, bar.update)):
                for error in result.errors:
                    self._close_input([error], named=True)
                self.summary.binned += len(result.left)
                self._keep(result.left)
                bar.update(len(result.records) + len(result.errors) + len(result.left))

    def cutouts(
        self,
        tasks: list[CutoutTask],
        lacking: list[Candidate],
        afresh: bool = False,
        progress: bool | None = None,
    ) -> None:
        """Score documents from their cut-outs.

        Parameters
        ----------
        tasks, lacking
            The reads, and the candidates that only get a status.
        afresh
            Whether to read a cut-out even if that has been tried with the same files.
        progress
            Whether to show a bar. None shows one on a terminal only.
        """
        for candidate in lacking:
            self._add_status(candidate)
        for cause in {str(item.error) for item in lacking if item.status == ERROR}:
            self._close_input([SourceError(cause)], named=True)
        wanted = []
        for planned in tasks:
            if not afresh and planned.is_done(self._ledger):
                self.summary.inputs["already done"] += 1
                self.summary.count(planned.documents)
            else:
                wanted.append(planned)
        hidden = _hidden(progress)
        with tqdm(total=len(wanted), unit=" cut-outs", disable=hidden, desc="Scoring") as bar:
            for task, result in self._results(iter(wanted)):
                assert isinstance(task, CutoutTask)
                if result.mark is not None:
                    self._marks[task.key] = result.mark
                self._close_input(result.errors, named=True)
                bar.update()

    def _add_status(self, candidate: Candidate) -> None:
        """Store why a candidate has no score, unless its document says so already."""
        record = record_of(candidate, self._config)
        said = ("kalman_status", "kalman_error", "kalman_version", "kalman_config")
        if all(candidate.fields.get(name) == record.document.get(name) for name in said):
            self.summary.count([record.document])
        else:
            self._records.append(record)

    def _advance(self, task: FileTask, result: Result, named: bool) -> int:
        """Note how far a file has got, and queue the rest. Returns the bytes now dealt with."""
        mark = result.mark or task.mark
        if mark != task.mark:
            self._marks[task.path] = mark
        if mark.finished or result.errors:
            self._close_input(result.errors, named)
            return _bytes_left(task.mark)
        self._engine.follow_with(replace(task, mark=mark))
        return _bytes_left(task.mark) - _bytes_left(mark)

    def _file_tasks(self, inputs: Iterable[Input], afresh: bool) -> Iterator[FileTask]:
        ledger = self._ledger
        for item in inputs:
            options = item.options or self._options
            try:
                mark = ledger.resume(item.path, options, afresh)
            except OSError as error:
                self._close_input([SourceError(cause_of(error))], item.named)
                continue
            if mark.finished:
                self.summary.inputs["already done"] += 1
            else:
                yield FileTask(item.path, mark, options, self._config)

    def _rescore_tasks(
        self, source: Store, ids: list[str], skip: Callable[[int], object]
    ) -> Iterator[Task]:
        in_place = source is self.writer.store
        for start in range(0, len(ids), TASK_CANDIDATES):
            part = ids[start : start + TASK_CANDIDATES]
            documents = source.get(part)
            packed = source.packed(part)
            saved = [Saved(documents[name], packed[name]) for name in documents if name in packed]
            self.summary.without_spectra += len(part) - len(saved)
            if in_place:
                self._keep([documents[name] for name in documents if name not in packed])
            skip(len(part) - len(saved))
            if saved:
                yield RescoreTask(saved, self._config, in_place)

    def _keep(self, documents: list[Document]) -> None:
        """Stop counting as stale those of our store's candidates that cannot be rescored."""
        current = f"{METHOD_VERSION}:{self._config.scoring.fingerprint}"
        if stale := [document for document in documents if method_of(document) != current]:
            self.writer.store.keep(stale)

    def _results(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, Result]]:
        try:
            for task, result in self._engine.run(tasks):
                self._records += result.records
                yield task, result
                is_due = time.monotonic() - self._saved_at > _SAVE_EVERY_S
                if is_due or len(self._records) >= _SAVE_EVERY_RECORDS:
                    self._save()
        finally:  # an interrupt keeps what has been scored
            self._engine.forget()
            self._save()

    def _save(self) -> None:
        # They are taken first, so that a save which fails is not tried again on the way out.
        records = self._records
        marks = self._marks
        self._records = []
        self._marks = {}
        if self.forced:
            records = [replace(record, forced=True) for record in records]
        outcomes = self.writer.write(records, self._hold_s) if records else []
        if any(outcome.kind == "future" for outcome in outcomes):
            self._unsettled.update(marks)
        self._ledger.record({path: marks[path] for path in marks.keys() - self._unsettled})
        self.summary.count_outcomes(outcomes)
        self._saved_at = time.monotonic()
        self._emit([outcome.record for outcome in outcomes])

    def _close_input(self, errors: list[Exception], named: bool) -> None:
        if not errors:
            self.summary.inputs["scored"] += 1
        elif isinstance(errors[0], NoCandidatesError) and not named:
            self.summary.inputs["skipped"] += 1
            logger.info("skipped %s", errors[0])
        else:
            self.summary.inputs["failed"] += 1
            self._report(errors[0])


def _bytes_left(mark: Mark) -> int:
    if not mark.digest:  # the cursor does not count bytes, so the file counts whole until it ends
        return mark.size
    return max(mark.size - mark.cursor, 0)


def _hidden(progress: bool | None) -> bool | None:
    """tqdm's ``disable``, for which None means hidden unless on a terminal."""
    return None if progress is None else not progress
