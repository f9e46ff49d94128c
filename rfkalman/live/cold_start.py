"""Letting the search go on while the kernels compile, as they must once after each install.

Meanwhile the hook sends each segment where the tap does: to a spool, which needs no
kernel. Another process compiles, so that the search keeps the GIL and numba's lock to itself.
"""

from __future__ import annotations

import multiprocessing.util
import os
import shutil
import subprocess
import sys
import threading
from contextlib import suppress

from ..config import Config
from ..errors import cause_of, logger_of
from ..outbox.folders import OutboxFolders
from ..sources.rfpipe.spool import files_in
from ..sources.rfpipe.tap.spool import Spool
from ..statistic.jit import is_cached
from .kernels import compile_kernels
from .spooled import score_files

logger = logger_of(__name__)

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

    Attributes
    ----------
    spool, folder
        Where segments can go until it `is_ready`.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self.folder = OutboxFolders(config).spool
        self.spool = Spool(self.folder, _SPOOL_BYTES, on_send=lambda: self._wanted.set())
        with _loading:
            is_ready = is_cached(lambda: compile_kernels(config))
        self._start(is_ready)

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
            logger.info("compiling; until that is done, candidates wait in %s", self.folder)
            self._compiler = _start_compiler()
        if not is_ready or files_in(self.folder):
            self._thread.start()
            # A child of multiprocessing runs this at its exit, and not atexit.
            multiprocessing.util.Finalize(None, self.close, exitpriority=1)

    def is_ready(self) -> bool:
        """Whether a candidate can be scored without waiting for the compiler."""
        if not self._ready.is_set() and self._pid != os.getpid():  # a child inherits no thread
            self._start(is_ready=False)
        return self._ready.is_set()

    def has_room(self) -> bool:
        """Whether the spool can take another segment."""
        with suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True)
            is_writable = os.access(self.folder, os.W_OK)
            return is_writable and shutil.disk_usage(self.folder).free > _LEAST_ROOM_BYTES
        return False

    def wait(self, reason: str) -> None:
        """Wait for the kernels, where the search cannot go on without a score."""
        logger.warning(
            "the search waits for the compiler, as %s; run rfkalman compile beforehand", reason
        )
        self._ready.wait(_LONGEST_WAIT_S)

    def close(self) -> None:
        """Score what is in the spool, waiting for the kernels only if it holds something."""
        if self._pid != os.getpid() or self._closing or not self._thread.is_alive():
            return
        self.spool.finish()
        self._closing = True
        self._wanted.set()
        if self._compiler is not None and not files_in(self.folder):
            self._compiler.kill()  # what it has finished stays in the cache
        self._thread.join(_LONGEST_WAIT_S)
        if files_in(self.folder):
            logger.warning("candidates wait in %s; rfkalman sync scores them", self.folder)

    def _run(self) -> None:
        if self._compiler is not None:
            self._compiler.wait()
        if self._closing and not files_in(self.folder):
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
        is_whole = self.spool.wait(self._config.outbox.retry_s)
        try:
            if paths := files_in(self.folder):
                score_files(paths, self._config)
        except Exception as error:
            logger.error("candidates wait in %s: %s", self.folder, cause_of(error))
            return False
        return is_whole


def _start_compiler() -> subprocess.Popen[bytes] | None:
    """Run ``rfkalman compile`` with this process's packages, if another process can be started."""
    try:
        compiler = subprocess.Popen(
            [sys.executable, "-m", "rfkalman", "compile", "--only-live"],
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
