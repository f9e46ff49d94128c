"""Letting the search go on while the kernels compile, as they must once after each install.

Meanwhile the hook does as the tap does: it copies each candidate into a spool, which needs no
kernel. Another process compiles, so that the search keeps the GIL and numba's lock to itself.
"""

from __future__ import annotations

import inspect
import multiprocessing.util
import os
import shutil
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Literal

from ..config import Config
from ..errors import cause_of, logger_of
from ..outbox.folders import OutboxFolders
from ..sources.rfpipe.spool import files_in
from ..sources.rfpipe.tap.following import Follower
from ..sources.rfpipe.tap.spooling import Parcel, Spool
from ..statistic.jit import is_cached
from .kernels import compile_kernels
from .spooled import score_files

logger = logger_of(__name__)

# What the host has just done, by the name of the method that follows it.
Event = Literal["baselines_made", "searched", "candidate_made", "segment_ended", "indexed"]
_WITHOUT_KERNELS = ("baselines_made", "searched")

_SPOOL_BYTES = 1e10
_LEAST_ROOM_BYTES = 3e8  # what the tap may make of one segment
_NICENESS = 10  # the search comes first
_LONGEST_WAIT_S = 600.0  # ten times what compiling takes on one slow core

# A child that is forked while another thread holds numba's lock could never compile again.
_loading = threading.Lock()
os.register_at_fork(
    before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
)


class ColdStart:
    """Gets the kernels ready, and scores the candidates that came before they were.

    If the kernels are in the cache and no earlier process has left a spool, it does nothing more.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._folder = OutboxFolders(config).spool
        self._spool = Spool(self._folder, _SPOOL_BYTES)
        self._follower = Follower(self._deliver)
        with _loading:
            is_ready = is_cached(lambda: compile_kernels(config))
        self._start(is_ready)

    def _start(self, is_ready: bool) -> None:
        self._pid = os.getpid()
        self._ready = threading.Event()
        self._wanted = threading.Event()  # the spool may hold something new
        self._unfinished: dict[int, Parcel] = {}  # each searching thread's segment, by its id
        self._closing = False
        self._compiler: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._run, name="rfkalman-cold-start", daemon=True)
        if is_ready:
            self._ready.set()
        else:
            logger.info("compiling; until that is done, candidates wait in %s", self._folder)
            self._compiler = _start_compiler()
        if not is_ready or files_in(self._folder):
            self._thread.start()
            # A child of multiprocessing runs this at its exit, and not atexit.
            multiprocessing.util.Finalize(None, self.close, exitpriority=1)

    def divert(self, event: Event, result: object, call: inspect.BoundArguments) -> bool:
        """Spool the candidates of one of the host's calls if need be, and say whether it did.

        A segment that was begun in the spool ends there, so that its candidates can be compared.
        """
        self._restart_after_fork()
        has_candidates = event not in _WITHOUT_KERNELS
        if self._follower.gathered() is None:
            if has_candidates and not self._ready.is_set() and not self._has_room():
                self.wait(f"{self._folder} cannot be written")
            if self._ready.is_set():
                return False
        getattr(self._follower, event)(result, call)
        if (parcel := self._follower.gathered()) is not None:
            self._unfinished[id(parcel)] = parcel
        return has_candidates

    def wait(self, reason: str) -> None:
        """Wait for the kernels, where the search cannot go on without a score."""
        self._restart_after_fork()
        if not self._ready.is_set():
            logger.warning(
                "the search waits for the compiler, as %s; run rfkalman compile beforehand", reason
            )
            self._ready.wait(_LONGEST_WAIT_S)

    def close(self) -> None:
        """Score what is in the spool, waiting for the kernels only if it holds something."""
        if self._pid != os.getpid() or self._closing or not self._thread.is_alive():
            return
        for parcel in list(self._unfinished.values()):
            self._deliver(parcel)
        self._spool.finish()
        self._closing = True
        self._wanted.set()
        if self._compiler is not None and not files_in(self._folder):
            self._compiler.kill()  # what it has finished stays in the cache
        self._thread.join(_LONGEST_WAIT_S)
        if files_in(self._folder):
            logger.warning("candidates wait in %s; rfkalman sync scores them", self._folder)

    def _restart_after_fork(self) -> None:
        if not self._ready.is_set() and self._pid != os.getpid():  # a child inherits no thread
            self._start(is_ready=False)

    def _has_room(self) -> bool:
        with suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
            is_writable = os.access(self._folder, os.W_OK)
            return is_writable and shutil.disk_usage(self._folder).free > _LEAST_ROOM_BYTES
        return False

    def _deliver(self, parcel: Parcel) -> None:
        self._unfinished.pop(id(parcel), None)
        self._spool.send(parcel)
        self._wanted.set()

    def _run(self) -> None:
        if self._compiler is not None:
            self._compiler.wait()
        if self._closing and not files_in(self._folder):
            return
        try:
            with _loading:
                compile_kernels(self._config)  # from the cache, unless none could be written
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
        try:
            if paths := files_in(self._folder):
                score_files(paths, self._config)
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
