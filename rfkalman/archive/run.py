"""The driver: hands out tasks, stores their results, and only then marks their inputs as read."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from tqdm import tqdm

from ..config import Config
from ..errors import SourceError, StoreError, cause_of
from ..model.candidate import Record
from ..sources import ReadOptions
from ..sources.base import NoCandidatesError
from ..stores import is_url
from ..stores.elastic.store import ElasticStore
from ..stores.protocol import Store
from ..stores.query import Query
from ..stores.writer import Writer
from .engines import Engine
from .inputs import Input
from .ledger import Ledger, Mark
from .summary import Summary
from .tasks import TASK_CANDIDATES, FileTask, RescoreTask, Result, Task

logger = logging.getLogger(__name__)

_SAVE_EVERY_S = 0.5
_SAVE_EVERY_RECORDS = 1000


class Run:
    """One command's reprocessing. `report` is given each failure, and `emit` each batch once it is safe."""

    def __init__(
        self,
        config: Config,
        options: ReadOptions,
        engine: Engine,
        report: Callable[[Exception], None],
        emit: Callable[[list[Record]], None],
    ) -> None:
        self._config, self._options, self._engine = config, options, engine
        self._report, self._emit = report, emit
        self.writer, self.summary = Writer(config), Summary(config.threshold)
        self._ledger = Ledger(config, options)
        self._records: list[Record] = []
        self._marks: dict[Path, Mark] = {}
        self._saved_at = time.monotonic()
        self.hold_s = 0.0
        if isinstance(self.writer.store, ElasticStore):
            try:
                self._ledger.belongs_to(self.writer.store.identity())
            except StoreError as error:
                logger.info("scores will wait in the outbox: %s", error)
            self.writer.resume()

    def files(
        self, inputs: list[Input], afresh: bool = False, progress: bool | None = None
    ) -> None:
        """Score what is new in `inputs`. `progress` None shows a bar on a terminal only."""
        tasks, named = (
            list(self._file_tasks(inputs, afresh)),
            {item.path for item in inputs if item.named},
        )
        total = sum(_remaining(task.mark) for task in tasks)
        with tqdm(
            total=total, unit="B", unit_scale=True, disable=_hidden(progress), desc="Scoring"
        ) as bar:
            for task, result in self._results(iter(tasks)):
                assert isinstance(task, FileTask)
                mark = result.mark or task.mark
                if mark != task.mark:
                    self._marks[task.path] = mark
                if more := not (mark.finished or result.errors):
                    self._engine.follow_with(replace(task, mark=mark))
                else:
                    self._close_input(result.errors, task.path in named)
                bar.set_postfix_str(
                    f"{self.summary.statuses.total() + len(self._records)} candidates", False
                )
                bar.update(_remaining(task.mark) - _remaining(mark) * more)

    def saved_spectra(self, source: Store, stale_only: bool, progress: bool | None = None) -> None:
        """Score again from the spectra that `source` has kept."""
        query = Query(stale_against=self._config.scoring.fingerprint if stale_only else None)
        # The ids come first, as the results change the order of the very query that finds them.
        ids = [document["candId"] for document in source.find(query)]
        with tqdm(
            total=len(ids), unit=" candidates", disable=_hidden(progress), desc="Rescoring"
        ) as bar:
            for _, result in self._results(self._rescore_tasks(source, ids, bar.update)):
                for error in result.errors:
                    self._close_input([error], named=True)
                bar.update(len(result.records) + len(result.errors))

    def _file_tasks(self, inputs: Iterable[Input], afresh: bool) -> Iterator[FileTask]:
        for item in inputs:
            try:
                mark = self._ledger.resume(item.path, afresh)
            except OSError as error:
                self._close_input([SourceError(cause_of(error))], item.named)
                continue
            if mark.finished:
                self.summary.inputs["already done"] += 1
            else:
                yield FileTask(item.path, mark, self._options, self._config)

    def _rescore_tasks(
        self, source: Store, ids: list[str], skip: Callable[[int], object]
    ) -> Iterator[Task]:
        for start in range(0, len(ids), TASK_CANDIDATES):
            part = ids[start : start + TASK_CANDIDATES]
            packed = source.packed(part)
            saved = [
                (document, packed[document["candId"]])
                for document in source.get(list(packed)).values()
            ]
            self.summary.without_spectra += len(part) - len(saved)
            skip(len(part) - len(saved))
            if saved:
                yield RescoreTask(saved, self._config)

    def _results(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, Result]]:
        try:
            for task, result in self._engine.run(tasks):
                self._records += result.records
                yield task, result
                if (
                    len(self._records) >= _SAVE_EVERY_RECORDS
                    or time.monotonic() - self._saved_at > _SAVE_EVERY_S
                ):
                    self._save()
        finally:  # an interrupt keeps what has been scored
            self._save()

    def _save(self) -> None:
        records, marks, self._records, self._marks = self._records, self._marks, [], {}
        if records:
            self.writer.write(records, self.hold_s if is_url(self._config.store or "") else 0.0)
        self._ledger.record(marks)
        self.summary.count(record.document for record in records)
        self._saved_at = time.monotonic()
        self._emit(records)

    def _close_input(self, errors: list[Exception], named: bool) -> None:
        if not errors:
            self.summary.inputs["scored"] += 1
        elif isinstance(errors[0], NoCandidatesError) and not named:
            self.summary.inputs["skipped"] += 1
            logger.info("skipped %s", errors[0])
        else:
            self.summary.inputs["failed"] += 1
            self._report(errors[0])


def _remaining(mark: Mark) -> int:
    return max(mark.size - (mark.cursor if mark.digest else 0), 0)


def _hidden(progress: bool | None) -> bool | None:
    return None if progress is None else not progress
