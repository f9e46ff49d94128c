"""Counting what rescue has done, in a file that ``doctor`` and the dashboard read.

Each process keeps one hidden file a day, ``.RANDOM.rescue``, in its spool. It is a JSON object.
"""

import json
import os
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any, Dict, Optional

from .lowered_search import Choice, LoweredSearch

TALLY_VERSION = 1
TALLY_SUFFIX = ".rescue"
SCREENED = "screened"  # the outcome of a segment that had no `NoRescueError`

_TALLY_WAIT_S = 0.05
_TALLY_SPAN_S = 86400


class Tally:
    """One process's counts. A thread writes them, so that a slow disk cannot hold up the search."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = threading.Lock()
        self._pid: Optional[int] = None
        self._is_writing = False

    def count_screened(self, search: LoweredSearch, choice: Choice) -> None:
        """Count a segment whose faint triggers were screened."""
        trigger = choice.stopped_at or search.state.prefs.sigma_image1
        levels = {"trigger": float(trigger), "threshold": float(search.threshold)}
        self.count(SCREENED, choice.screened, len(choice.added), levels)

    def count(
        self,
        outcome: str,
        screened: int = 0,
        added: int = 0,
        levels: Optional[Dict[str, float]] = None,
    ) -> None:
        """Count a segment under its `outcome`, with its triggers that were screened and added."""
        with self._lock:
            if self._pid != os.getpid():  # a forked child has counts of its own
                self._start_process()
            if self._day != time.time() // _TALLY_SPAN_S:
                self._start_day()
            counts = self._counts
            counts["segments"][outcome] = counts["segments"].get(outcome, 0) + 1
            counts["screened"] += screened
            counts["added"] += added
            counts.update(levels or {}, latest=outcome, time_us=int(time.time() * 1e6))
            self._unwritten[self._path] = json.dumps(counts)
            if self._is_writing:
                return
            writer = threading.Thread(target=self._write_all, daemon=True)
            writer.start()
            self._is_writing = True
        writer.join(_TALLY_WAIT_S)

    def _start_process(self) -> None:
        self._pid = os.getpid()
        self._unwritten: Dict[Path, str] = {}
        self._is_writing = False
        self._start_day()

    def _start_day(self) -> None:
        self._day = time.time() // _TALLY_SPAN_S
        self._path = self._folder / f".{uuid.uuid4().hex[:12]}{TALLY_SUFFIX}"
        self._counts: Dict[str, Any] = {"version": TALLY_VERSION, "segments": {}}
        self._counts.update(screened=0, added=0)

    def _write_all(self) -> None:
        while True:
            with self._lock:
                if not self._unwritten:
                    self._is_writing = False
                    return
                path, text = self._unwritten.popitem()
            partial = path.with_suffix(".tap-partial")
            with suppress(OSError):  # the spool tells of a folder that cannot be written
                self._folder.mkdir(parents=True, exist_ok=True)
                partial.write_text(text)
                partial.replace(path)
