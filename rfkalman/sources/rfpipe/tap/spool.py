"""The spool: a folder of files, with a bound and a count of what is lost.

A file is named ``MICROSECONDS-RANDOM.BYTES.tap``. It is an uncompressed zip archive of a JSON
manifest and the ``.npy`` arrays that this names. Its ``kind`` is ``segment`` for the candidates and
beams of one segment, or ``receipt`` for a call of realfast's ``indexcands``. An empty file
``RANDOM.COUNT.lost`` counts the candidates that one process could not spool.
"""

import json
import multiprocessing.util
import os
import queue
import threading
import time
import uuid
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Callable, Optional, Set

import numpy as np

from .bundle import Bundle, new_bundle
from .calls import logger
from .description import Receipt, Segment
from .follower import Destination, Receiver

FORMAT_VERSION = 2
_WITHOUT_TARGETS = 1  # the version of a file that earlier releases can read whole
MANIFEST = "rfkalman-tap.json"
SUFFIX = ".tap"
PARTIAL_SUFFIX = ".tap-partial"
LOST_SUFFIX = ".lost"
DAMAGED_SUFFIX = ".tap-damaged"  # what rfkalman watch renames a file that it cannot read

# Segments may fill this share of the spool. The rest is for the receipts of those already in it.
_SEGMENTS_SHARE = 0.95
# Past this share of the spool, files are made `_lighter`, so that a backlog has most of its room.
_ROOMY_SHARE = 0.2
_BEAMS_SHARE = 0.7  # past this, the rest is kept for the search's own candidates
_QUEUE_BYTES = 1 << 30  # the most that waits in memory for the disk
_WAIT_S = 0.2  # the longest that the search waits for a file, and only if no other is waiting
_EXIT_WAIT_S = 10.0
_LISTINGS_APART = 20  # a large spool is measured only after this many times the time that takes


def _new_file(kind: str, time_us: int, in_realfast: bool) -> Bundle:
    return new_bundle(kind, version=_WITHOUT_TARGETS, time_us=time_us, in_realfast=in_realfast)


def _lighter(content: Bundle) -> Bundle:
    """The same candidates without the arrays that they can best spare."""
    return content.without("around" if content.manifest["kind"] == "segment" else "window")


class _Gatherer(Receiver):
    """Gathers a segment for one file."""

    def __init__(self, spool: "Spool", in_realfast: bool) -> None:
        self._spool = spool
        self.content = _new_file("segment", int(time.time() * 1e6), in_realfast)

    def add(self, part: Segment) -> None:
        self.content.add(part)
        if part.targeted:
            self.content.manifest["version"] = FORMAT_VERSION

    def end(self) -> None:
        self._spool.close_segment(self)


def number_in(name: str) -> int:
    """The bytes or the lost candidates that a file's name declares, or 0."""
    number = name.rpartition(".")[0].rpartition(".")[2]
    return int(number) if number.isdecimal() else 0


def lost_in(folder: Path) -> int:
    """How many candidates the taps that write to `folder` have counted as lost."""
    return sum(number_in(path.name) for path in folder.glob(f"*{LOST_SUFFIX}"))


class Spool(Destination):
    """A folder with a bound, written by a thread so that a slow disk cannot hold up the search.

    `on_send` is called whenever a file is on its way.
    """

    def __init__(
        self, folder: Path, max_bytes: float, on_send: Callable[[], None] = lambda: None
    ) -> None:
        self._on_send = on_send
        self._folder = folder
        self._max_bytes = max_bytes
        self._pid: Optional[int] = None
        self._finished = False
        self._starting = threading.Lock()

    def begin(self, in_realfast: bool) -> Receiver:
        self._start()
        gatherer = _Gatherer(self, in_realfast)
        self._unfinished.add(gatherer)
        return gatherer

    def indexed(self, receipt: Receipt) -> None:
        content = _new_file("receipt", receipt.time_us, in_realfast=True)
        content.add(receipt.segment)
        content.manifest.update(scan_id=receipt.scan_id, indexprefix=receipt.prefix)
        self._send(content)

    def close_segment(self, gatherer: _Gatherer) -> None:
        """Have what was gathered written, unless that has been done."""
        try:
            self._unfinished.remove(gatherer)
        except KeyError:
            return
        if gatherer.content.manifest["candidates"] or "targeted" in gatherer.content.manifest:
            self._send(gatherer.content)

    def _send(self, content: Bundle) -> None:
        """Have the file written, or its candidates counted as lost."""
        self._start()
        with self._changed:
            was_idle = self._queued == 0
            if self._queued_bytes + content.size() > _QUEUE_BYTES / 2:
                content = _lighter(content)
            if self._queued_bytes + content.size() > _QUEUE_BYTES:
                self._lose(content, "the disk does not keep up")
                return
            self._queued += 1
            self._queued_bytes += content.size()
            self._queue.put(content)
        self._on_send()
        if was_idle:
            self.wait(_WAIT_S)

    def wait(self, seconds: float) -> bool:
        """Wait up to so long for all to be written, and say whether it was."""
        if self._pid != os.getpid():
            return True
        with self._changed:
            return self._changed.wait_for(lambda: self._queued == 0, seconds)

    def finish(self) -> None:
        """End every thread's segment, and give what is not yet on the disk a last, bounded wait."""
        for gatherer in list(self._unfinished) if self._pid == os.getpid() else ():
            gatherer.end()
        if not self._finished and not self.wait(_EXIT_WAIT_S):
            logger.error("the spool does not answer, so its last candidates are lost")
        self._finished = True

    def _start(self) -> None:
        with self._starting:
            if self._pid == os.getpid():  # a forked child inherits no thread, so it starts afresh
                return
            self._queue: queue.Queue[Bundle] = queue.Queue()
            self._unfinished: Set[_Gatherer] = set()
            self._changed = threading.Condition()
            self._queued = 0
            self._queued_bytes = 0
            self._used_bytes = 0
            self._measure_at = 0.0
            self._uncounted = 0
            self._tally: Optional[Path] = None
            self._trouble = ""
            threading.Thread(target=self._run, name="rfkalman-tap", daemon=True).start()
            # A child of multiprocessing, as Dask's workers are, runs this at its exit, not atexit.
            multiprocessing.util.Finalize(None, self.finish, exitpriority=0)
            self._pid = os.getpid()

    def _run(self) -> None:
        while True:
            self._write_or_lose(self._queue.get())

    def _write_or_lose(self, content: Bundle) -> None:
        try:
            self._write(content)
        except Exception as error:
            self._lose(content, getattr(error, "strerror", None) or str(error))
        with suppress(Exception):  # the loss is then counted with the next file
            self._count_losses()
        with self._changed:
            self._queued -= 1
            self._queued_bytes -= content.size()
            self._changed.notify_all()

    def _write(self, content: Bundle) -> None:
        """Write the file so that it is either whole on the disk or absent."""
        self._folder.mkdir(parents=True, exist_ok=True)
        is_segment = content.manifest["kind"] == "segment"
        if self._used() + content.size() > _ROOMY_SHARE * self._max_bytes:
            content = _lighter(content)
        if self._used() + content.size() > _BEAMS_SHARE * self._max_bytes:
            content = content.without_beams("the spool was too full for its beam")
        manifest = json.dumps(content.manifest)
        bound = self._max_bytes * (_SEGMENTS_SHARE if is_segment else 1)
        if self._used() + content.size() + len(manifest) > bound:
            max_mb = self._max_bytes / 1e6
            if content.size() > bound:
                raise OSError(f"one segment is more than its {max_mb:g} MB; raise --max-mb")
            raise OSError(f"it is full, at {max_mb:g} MB; is rfkalman watch running?")
        stem = f"{content.manifest['time_us']}-{uuid.uuid4().hex[:12]}"
        partial = self._folder / f".{stem}{PARTIAL_SUFFIX}"
        try:
            with partial.open("wb") as file:
                with zipfile.ZipFile(file, "w") as archive:
                    archive.writestr(MANIFEST, manifest)
                    for name, array in content.arrays.items():
                        with archive.open(name, "w") as member:
                            np.lib.format.write_array(member, array, allow_pickle=False)
                size = file.tell()
                file.flush()
                os.fsync(file.fileno())
            partial.rename(self._folder / f"{stem}.{size}{SUFFIX}")
        finally:
            with suppress(OSError):
                partial.unlink()
        self._used_bytes += size
        if is_segment:
            self._trouble = ""

    def _used(self) -> int:
        """The bytes in the spool, from every process, going by the files' names."""
        began = time.monotonic()
        if began >= self._measure_at:
            names = os.listdir(self._folder)  # noqa: PTH208 (it is many times faster)
            self._used_bytes = sum(number_in(name) for name in names if name.endswith(SUFFIX))
            self._measure_at = began + _LISTINGS_APART * (time.monotonic() - began)
        return self._used_bytes

    def _lose(self, content: Bundle, cause: str) -> None:
        with self._changed:
            if content.manifest["kind"] == "segment":
                self._uncounted += len(content.manifest["candidates"])
        if cause != self._trouble:
            self._trouble = cause
            logger.error("candidates are being lost from the spool %s: %s", self._folder, cause)

    def _count_losses(self) -> None:
        """Keep the count in an empty file's name, which even a full disk usually allows."""
        count = self._uncounted
        if not count:
            return
        if self._tally is None or not self._tally.exists():
            self._tally = self._folder / f"{uuid.uuid4().hex[:12]}.0{LOST_SUFFIX}"
            self._tally.touch()
        stem = self._tally.name.partition(".")[0]
        tally = self._folder / f"{stem}.{number_in(self._tally.name) + count}{LOST_SUFFIX}"
        self._tally.rename(tally)
        self._tally = tally
        with self._changed:
            self._uncounted -= count
