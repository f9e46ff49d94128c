"""Letting the search go on while the kernels compile, as they must once after each install.

Meanwhile the hook does as the tap does: it copies each candidate into a spool, which needs no
kernel. Another process compiles, so that the search keeps the GIL and numba's lock to itself.
"""

from __future__ import annotations

import inspect
import os
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Literal

from ..archive.spooled import SpoolScorer
from ..config import Config
from ..errors import cause_of, logger_of
from ..sources.rfpipe.tap import spooling
from ..sources.rfpipe.tap.following import Follower
from ..statistic.jit import is_cached
from ..stores.outbox_folders import OutboxFolders
from ..stores.writer import Writer
from .warm_up import compile_kernels

logger = logger_of(__name__)

# What the host has just done, by the name of the method that follows it.
Event = Literal["baselines_made", "searched", "candidate_made", "segment_ended", "indexed"]
_WITHOUT_KERNELS = ("baselines_made", "searched")

_SPOOL = "spool"  # in the outbox
_SPOOL_BYTES = 1e10
_NICENESS = 10  # the search comes first
_LONGEST_WAIT_S = 600.0  # ten times what compiling takes on one slow core


class ColdStart:
    """Gets the kernels ready, and scores the candidates that came before they were.

    If the kernels are in the cache and no earlier process has left a spool, it does nothing more.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._folder = OutboxFolders(config).own / _SPOOL
        self._spool = spooling.Spool(self._folder, _SPOOL_BYTES)
        self._follower = Follower(self._deliver)
        self._start(is_ready=is_cached(lambda: compile_kernels(config)))

    def _start(self, is_ready: bool) -> None:
        self._pid = os.getpid()
        self._ready = threading.Event()
        self._wanted = threading.Event()  # the spool may hold something new
        self._closing = False
        self._compiler: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._run, name="rfkalman-cold-start", daemon=True)
        if is_ready:
            self._ready.set()
        else:
            logger.info("compiling; until that is done, candidates wait in %s", self._folder)
            self._compiler = _start_compiler()
        if not is_ready or self._spooled():
            self._thread.start()

    def takes(self, event: Event, result: object, call: inspect.BoundArguments) -> bool:
        """Whether the candidates of one of the host's calls have gone to the spool.

        A segment that was begun there ends there, so that its candidates can be compared.
        """
        if self._is_ready() and not self._follower.is_gathering():
            return False
        getattr(self._follower, event)(result, call)
        return event not in _WITHOUT_KERNELS

    def wait(self) -> None:
        """Wait for the kernels, where the search cannot go on without a score."""
        if not self._is_ready():
            logger.warning("keep_above must wait for the compiler; run rfkalman compile beforehand")
            self._ready.wait(_LONGEST_WAIT_S)

    def close(self) -> None:
        """Score what is in the spool, waiting for the kernels only if it holds something."""
        if self._pid != os.getpid() or not self._thread.is_alive():
            return
        self._follower.send()
        self._spool.finish()
        self._closing = True
        self._wanted.set()
        if self._compiler is not None and not self._spooled():
            self._compiler.kill()  # what it has finished stays in the cache
        self._thread.join(_LONGEST_WAIT_S)
        if self._spooled():
            logger.warning("candidates wait in %s; rfkalman watch scores them", self._folder)

    def _is_ready(self) -> bool:
        if not self._ready.is_set() and self._pid != os.getpid():  # a forked child has no thread
            self._start(is_ready=False)
        return self._ready.is_set()

    def _deliver(self, parcel: spooling.Parcel) -> None:
        self._spool.send(parcel)
        self._wanted.set()

    def _spooled(self) -> list[str]:
        """The spool's files. Their names sort by time, which puts a segment before its receipt."""
        with suppress(OSError):
            return sorted(path.name for path in self._folder.glob(f"*{spooling.SUFFIX}"))
        return []

    def _run(self) -> None:
        if self._compiler is not None:
            self._compiler.wait()
        if self._closing and not self._spooled():
            return
        try:
            compile_kernels(self._config)  # from the cache, unless the compiler could write none
        finally:
            self._ready.set()
        while True:
            is_last = self._closing
            self._wanted.clear()
            is_done = self._score_spool()
            if is_last:
                return
            if not self._closing:
                self._wanted.wait(None if is_done else self._config.outbox.retry_s)

    def _score_spool(self) -> bool:
        """False if some of it has to be tried again."""
        is_whole = self._spool.wait(self._config.outbox.retry_s)
        if not (names := self._spooled()):
            return is_whole
        try:
            writer = Writer(self._config)
            scorer = SpoolScorer(self._config, writer, emit=lambda _records: None)
            for name in names:
                scorer.take(self._folder / name)
            writer.warn()
            writer.store.close()
        except Exception as error:
            logger.error("candidates wait in %s: %s", self._folder, cause_of(error))
            return False
        return is_whole


def _start_compiler() -> subprocess.Popen[bytes] | None:
    """Run ``rfkalman compile`` with this process's packages, if another process can be started."""
    try:
        compiler = subprocess.Popen(
            [sys.executable, "-m", "rfkalman", "compile"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
    except OSError as error:
        logger.info("compiling in this process, as no other starts: %s", cause_of(error))
        return None
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, compiler.pid, _NICENESS)
    return compiler
