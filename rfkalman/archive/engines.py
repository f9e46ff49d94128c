"""Running tasks here, in worker processes or on a Dask cluster, with the same results."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)

from ..errors import (
    MachineError,
    RfkalmanError,
    SourceError,
    cause_of,
    is_passing,
    logger_of,
    require,
)
from .tasks import Result, Task

logger = logger_of(__name__)

_CONNECT_S = 15  # the wait for a Dask scheduler to answer
_CHECK_S = 5  # how often to see that it is still there, while no task ends
_NO_WORKERS_S = 600  # long enough for a batch system to start some
_REMIND_S = 60
_TASKS_PER_WORKER = 2  # one running and one queued, so that no worker waits for the driver


class Engine:
    """Runs each task in this process. Subclasses run several at once."""

    def __init__(self) -> None:
        self._waiting: deque[Task] = deque()

    def follow_with(self, task: Task) -> None:
        """Add a task, ahead of those not yet started."""
        self._waiting.append(task)

    def run(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, Result]]:
        """Each task with its result, as they finish."""
        while task := self._next(tasks):
            yield task, _guarded(task)

    def forget(self) -> None:
        """Drop the tasks that were added, as those before them have not been saved."""
        self._waiting.clear()

    def close(self) -> None:
        """Stop the workers that were started for this run."""

    def _next(self, tasks: Iterator[Task]) -> Task | None:
        return self._waiting.popleft() if self._waiting else next(tasks, None)


class _Parallel(Engine, ABC):
    """Keeps `_slots` tasks with an executor, and hands on each result as it comes."""

    _executor: Executor
    _slots: int

    def run(self, tasks: Iterator[Task]) -> Iterator[tuple[Task, Result]]:
        running: dict[Future[Result], Task] = {}
        while True:
            while len(running) < self._slots and (task := self._next(tasks)):
                running[self._submit(task)] = task
            if not running:
                return
            done = wait(running, _CHECK_S, FIRST_COMPLETED).done
            yield from self._collect(running, done)

    def _submit(self, task: Task) -> Future[Result]:
        return self._executor.submit(_guarded, task)

    @abstractmethod
    def _collect(
        self, running: dict[Future[Result], Task], done: set[Future[Result]]
    ) -> Iterator[tuple[Task, Result]]:
        """Take the `done` futures out of `running`, and deal with any worker that has died."""


class ProcessEngine(_Parallel):
    """Worker processes on this machine."""

    def __init__(self, workers: int) -> None:
        super().__init__()
        self._workers = workers
        self._slots = _TASKS_PER_WORKER * workers
        self._executor = self._pool()

    def close(self) -> None:
        self._executor.shutdown(wait=False, cancel_futures=True)
        for child in multiprocessing.active_children():
            child.kill()

    def _pool(self) -> Executor:
        return ProcessPoolExecutor(
            self._workers, multiprocessing.get_context("spawn"), _start_worker
        )

    def _submit(self, task: Task) -> Future[Result]:
        try:
            return super()._submit(task)
        except BrokenExecutor as error:
            failed: Future[Result] = Future()
            failed.set_exception(error)
            return failed

    def _collect(
        self, running: dict[Future[Result], Task], done: set[Future[Result]]
    ) -> Iterator[tuple[Task, Result]]:
        # Python 3.11 never ends a task that is submitted just as its pool breaks, so a pool with no
        # worker left counts as broken too, and its unfinished tasks are not waited for.
        if not any(future.exception() for future in done) and multiprocessing.active_children():
            for future in done:
                yield running.pop(future), future.result()
            return
        # A death breaks the whole pool. Running each task alone shows whether it was the cause.
        self._executor = self._pool()
        while running:
            future, task = running.popitem()
            if not future.done() or future.exception():
                future = self._submit(task)
            if future.exception():
                self._executor = self._pool()
                yield task, _failed(task, "it crashed the worker that read it")
            else:
                yield task, future.result()


class DaskEngine(_Parallel):
    """An existing cluster, whose workers have rfkalman and see the same files.

    Dask itself reruns the tasks of a worker that dies.
    """

    def __init__(self, address: str) -> None:
        super().__init__()
        distributed = require("distributed", "dask")
        # Its failures are reported here, each on one line.
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise RfkalmanError(
                f"cannot reach a Dask scheduler at {address}: {cause_of(error)}"
            ) from error
        self._address = address
        self._executor = self._client.get_executor(pure=False)
        self._last_worker_at = time.monotonic()
        self._remind_at = 0.0
        self._slots = self._count_slots()

    def close(self) -> None:
        self._client.close()

    def _count_slots(self) -> int:
        try:
            if self._client.status == "running":
                threads = sum(self._client.nthreads().values())
                self._check_workers(threads)
                return _TASKS_PER_WORKER * max(threads, 1)
        except OSError:
            pass
        raise RfkalmanError(
            f"the Dask scheduler at {self._address} went away; run the command again to carry on"
        )

    def _check_workers(self, threads: int) -> None:
        """Say so if there are none, and in the end give up."""
        now = time.monotonic()
        if threads:
            self._last_worker_at = now
            return
        trouble = f"the Dask scheduler at {self._address} has no workers"
        left_s = self._last_worker_at + _NO_WORKERS_S - now
        if left_s <= 0:
            raise RfkalmanError(f"{trouble}; start some, and run the command again to carry on")
        if now >= self._remind_at:
            self._remind_at = now + _REMIND_S
            logger.warning("%s; waiting up to %.0f s for one", trouble, left_s)

    def _collect(
        self, running: dict[Future[Result], Task], done: set[Future[Result]]
    ) -> Iterator[tuple[Task, Result]]:
        self._slots = self._count_slots()
        for future in done:
            task = running.pop(future)
            if future.cancelled():
                yield task, _failed(task, "its task was cancelled")
            elif error := future.exception():
                yield task, _failed(task, cause_of(error))
            else:
                yield task, future.result()


def _guarded(task: Task) -> Result:
    """Run a task, so that whatever it raises fails only its own input."""
    try:
        return task()
    except Exception as error:
        if is_passing(error):
            return Result(errors=[MachineError(f"{task.name}: {cause_of(error)}")])
        return _failed(task, cause_of(error))


def _failed(task: Task, cause: str) -> Result:
    return Result(errors=[SourceError(f"{task.name}: {cause}")])


def _start_worker() -> None:
    """Leave Ctrl-C to the driver, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow_driver() -> None:
        if driver := multiprocessing.parent_process():
            driver.join()
            os._exit(1)

    threading.Thread(target=follow_driver, daemon=True).start()
