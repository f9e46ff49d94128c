"""Following a running search: the tap's spool, and the pickles that rfpipe appends to."""

from __future__ import annotations

import heapq
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..config import Config
from ..errors import StoreError, cause_of, is_passing, logger_of
from ..model.candidate import Record
from ..model.statuses import NO_SPECTRUM
from ..outbox.writer import Writer
from ..sources.base import head_of
from ..sources.rfpipe import spool
from ..sources.rfpipe.pickles import reader as rfpipe_pickle
from ..sources.rfpipe.tallies import remove_tallies
from ..sources.rfpipe.tap import spool as tap_spool
from .scanner import Scanner, Version
from .spooled import SpoolScorer, abandoned_in

logger = logger_of(__name__)

_OLD_FILES_SHARE = 0.01  # of the interval, spent on looking whether old files have grown
_PICKLES_AT_ONCE = 50  # between two looks, so that an archive does not hold up the spool
_TIDY_EVERY_S = 3600.0
_OUTBOX_EVERY_S = 1.0  # while a long spool is being scored


class Watcher:
    """Scores what appears under a folder.

    Parameters
    ----------
    folder
        Where the tap spools, or the search saves its pickles.
    config, writer
        The settings, and where the records go.
    emit
        Called with the spool's records, once they are safe.
    score_pickles
        Scores what is new in some pickles, and holds that in the outbox for so many seconds.
        It returns every status that pickles have given so far.
    """

    def __init__(
        self,
        folder: Path,
        config: Config,
        writer: Writer,
        emit: Callable[[list[Record]], None],
        score_pickles: Callable[[list[Path], float], Collection[str]],
    ) -> None:
        self._writer = writer
        self._score = score_pickles
        self._statuses: Collection[str] = ()
        self._config = config
        self._scanner = Scanner(folder, _is_wanted)
        self._spool = SpoolScorer(config, writer, emit)
        self._spooled: dict[Path, float] = {}  # each file, and when to take it
        self._pickles: dict[Path, Version] = {}
        self._deferred: dict[Path, Version] = {}
        self._deferred_until = 0.0
        self._outbox_at = 0.0
        self._tidied: dict[Path, float] = {}  # each spool, and when it was last tidied
        self._lost: dict[Path, int] = {}
        self._trouble = ""
        self._advised = False
        if config.rescue:
            writer.outbox.folders.note_spool(folder)

    def follow(self, interval_s: float) -> None:
        """Look every `interval_s`, until interrupted."""
        while True:
            if not self.look(interval_s):
                time.sleep(interval_s)

    def look(self, interval_s: float) -> bool:
        """Deal with what is new, and return whether more is ready."""
        changes = {}
        with self._outliving():
            changes = self._scanner.changes(interval_s * _OLD_FILES_SHARE)
        for path, version in changes.items():
            if path.suffix == tap_spool.SUFFIX:
                self._spooled[path] = 0.0
            elif path.suffix != tap_spool.LOST_SUFFIX:
                self._pickles[path] = version
        for folder in {path.parent for path in changes if path.suffix == tap_spool.LOST_SUFFIX}:
            self._report_losses(folder)
        self._outbox_at = time.monotonic() + _OUTBOX_EVERY_S
        self._score_spool()
        self._score_pickles()
        self._see_to_outbox()
        return bool(self._pickles)

    def _see_to_outbox(self) -> None:
        with self._outliving():
            self._writer.retry()
        self._report()
        self._outbox_at = time.monotonic() + _OUTBOX_EVERY_S

    def _score_spool(self) -> None:
        now = time.monotonic()
        # Names sort by time, which puts a segment before its receipt.
        for path in sorted(self._spooled, key=lambda path: path.name):
            if self._spooled[path] > now:
                continue
            self._tidy(path.parent)
            self._spooled[path] = time.monotonic() + self._config.outbox.retry_s
            with self._outliving():
                self._spool.take(path)
                del self._spooled[path]
                self._trouble = ""
            if not self._config.rescue:  # a tap cannot know that nobody wants its count
                remove_tallies(path.parent, but_recent=False)
            if time.monotonic() >= self._outbox_at:
                self._see_to_outbox()

    def _score_pickles(self) -> None:
        if self._deferred and time.monotonic() >= self._deferred_until:
            self._pickles = self._deferred | self._pickles
            self._deferred = {}
        if not self._pickles:
            return
        latest = heapq.nlargest(_PICKLES_AT_ONCE, self._pickles, key=self._pickles.__getitem__)
        hold_s = _hold_s(self._config, self._pickles[latest[0]].modified_ns)
        # If they fail they wait, and those behind them go first.
        self._deferred |= {path: self._pickles.pop(path) for path in latest}
        with self._outliving():
            self._statuses = self._score(list(filter(_is_pickle, sorted(latest))), hold_s)
            for path in latest:
                del self._deferred[path]
            self._trouble = ""
        if latest[0] in self._deferred:
            self._deferred_until = time.monotonic() + self._config.outbox.retry_s

    @contextmanager
    def _outliving(self) -> Iterator[None]:
        """Carry on after a fault of the store or the machine. The inputs stay, for another try."""
        try:
            yield
        except BrokenPipeError:
            raise
        except Exception as error:
            if not (isinstance(error, StoreError | OSError) or is_passing(error)):
                raise
            if not self._trouble:
                self._trouble = cause_of(error)
                logger.error("%s; nothing is lost, and watch keeps trying", self._trouble)

    def _tidy(self, folder: Path) -> None:
        now = time.monotonic()
        if folder not in self._tidied or now - self._tidied[folder] > _TIDY_EVERY_S:
            self._tidied[folder] = now
            if self._config.rescue:
                self._writer.outbox.folders.note_spool(folder)
                remove_tallies(folder, but_recent=True)
            with suppress(OSError):
                for path in abandoned_in(folder):
                    path.unlink()

    def _report_losses(self, folder: Path) -> None:
        lost = tap_spool.lost_in(folder)
        if lost > self._lost.get(folder, 0):
            logger.error(
                "the tap has lost %d candidates that it could not write to %s", lost, folder
            )
        self._lost[folder] = lost

    def _report(self) -> None:
        self._writer.report()
        has_seen_spool = bool(self._tidied)
        only_bare = set(self._statuses) == {NO_SPECTRUM} and not has_seen_spool
        if only_bare and not self._advised:
            self._advised = True
            logger.warning(
                "these pickles hold no spectra, so nothing can be scored. Put the tap into the "
                "search (rfkalman tap), or set its savecanddata and returncanddata"
            )


def _hold_s(config: Config, modified_ns: int) -> float:
    """How long to keep back the scores of a file that was last written at `modified_ns`.

    realfast saves a candidate just before it indexes and tags it, and its own updates fail if they
    meet ours. So beside realfast a score waits until its file is ``settle_s`` old.
    """
    if config.elastic.mode != "realfast":
        return 0.0
    age_s = max(time.time() - modified_ns / 1e9, 0)
    return max(config.outbox.settle_s - age_s, 0)


def _is_wanted(path: Path) -> bool:
    """Whether a new file is worth following. One that is still empty may become a pickle."""
    if path.suffix in (tap_spool.SUFFIX, tap_spool.LOST_SUFFIX):
        # By its name too, as a damaged one is to be reported.
        return bool(tap_spool.number_in(path.name)) or spool.recognises(head_of(path), path)
    if path.suffix == ".pkl":
        return True
    head = head_of(path)
    return not head or rfpipe_pickle.recognises(head, path)


def _is_pickle(path: Path) -> bool:
    if path.suffix == ".pkl":
        return path.exists()
    return rfpipe_pickle.recognises(head_of(path), path)
