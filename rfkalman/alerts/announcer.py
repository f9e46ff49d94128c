"""The driver: reads a store, takes up its new events, and has them sent."""

from __future__ import annotations

import fcntl
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from ..config import Config
from ..errors import ConfigError, RfkalmanError, cause_of, logger_of
from ..model.candidate import Document, number_in
from ..model.known import ANNOUNCED
from ..model.physics import mjd_of, unix_time
from ..outbox.announcements import Announcement, Announcements, Delivery, lock_path, record_path
from ..outbox.folders import OutboxFolders
from ..sky.galaxy import Galaxy
from ..sky.position import Position
from ..stores import needs_documents, open_existing, open_store
from ..stores.protocol import Store
from ..stores.query import Query
from . import message
from .events import WINDOW_S, Trigger, Triggers
from .receivers import receivers_of
from .rules import queries_of
from .selection import Selector, Verdict
from .sender import Sender

logger = logger_of(__name__)

LOOK_EVERY_S = 0.5
_JUDGE_AGAIN_S = 60.0  # a verdict also rests on the catalogues, the mocks and other candidates

_Key = tuple[str, float | None]  # two indices can give one id to different candidates
Tell = Callable[[Announcement, Delivery], None]


def announced_in(record: Announcements, config: Config) -> Triggers:
    """The events that a candidate which is young enough could repeat, or share a storm with."""
    max_age_s = config.alerts.max_age_s
    margin_s = max(WINDOW_S, config.alerts.storm_s)
    since_mjd = -1e9 if max_age_s is None else mjd_of(time.time() - max_age_s - margin_s)
    return Triggers(record.events(since_mjd), config)


@contextmanager
def announcer_of(config: Config, tell: Tell) -> Iterator[Announcer]:
    """The one announcer of the settings' store on this machine. `tell` is told of deliveries."""
    with ExitStack() as stack:
        store = stack.enter_context(open_store(config=config, read_only=True))
        receivers = receivers_of(config, store)
        if not receivers:
            raise ConfigError("there is nobody to tell; set alerts.notify or alerts.voevents")
        path = record_path(config)
        path.parent.mkdir(parents=True, exist_ok=True)
        OutboxFolders(config).label()
        stack.enter_context(_locked(lock_path(path)))
        record = Announcements(path)
        for name in record.enlist({receiver.key: receiver.name for receiver in receivers}):
            logger.warning(
                "%s is no longer in the settings; its messages are kept for a week", name
            )
        senders = [Sender(receiver, record, tell) for receiver in receivers]
        galaxy = stack.enter_context(closing(Galaxy()))
        yield Announcer(store, config, galaxy, record, senders, lock_path(path))


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    with path.open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RfkalmanError("another rfkalman alert is following this store") from None
        except OSError as error:
            logger.info("%s cannot be locked: %s", path, cause_of(error))
        yield


class Announcer:
    """See `announcer_of`."""

    def __init__(
        self,
        store: Store,
        config: Config,
        galaxy: Galaxy,
        record: Announcements,
        senders: list[Sender],
        heartbeat: Path,
    ) -> None:
        self.record = record
        self._store = store
        self._config = config
        self._galaxy = galaxy
        self._senders = senders
        self._heartbeat = heartbeat
        self._announced = announced_in(record, config)
        self._selector = Selector(store, config, galaxy, self._announced)
        self._first_seen: dict[_Key, float] = {}
        self._judged: dict[_Key, Document] = {}
        self._judged_at = time.monotonic()
        self._marks: dict[str, tuple[float, Document]] = {}  # with when the store may be given each
        # realfast's own updates of a new document fail if they meet ours.
        self._settle_s = config.outbox.settle_s if needs_documents(config) else 0.0
        self._troubles: dict[str, str] = {}

    def once(self) -> bool:
        """Announce what is there, try each receiver, and return whether any has failed.

        What earlier runs left is sent even if the store is down, which then raises.
        """
        try:
            while self._look(is_following=False):
                pass
        finally:
            threads = [threading.Thread(target=one.send_owed, daemon=True) for one in self._senders]
            for thread in threads:
                thread.start()
            for thread in threads:
                thread.join()
        with self._outliving("marks"):
            self._mark()
        return any(sender.has_failed for sender in self._senders)

    def warm_up(self) -> None:
        """Start the senders, and load the model and the plots so that no burst waits for them."""
        for sender in self._senders:
            retry_s = self._config.alerts.retry_s
            threading.Thread(target=sender.follow, args=(retry_s,), daemon=True).start()
        if self._config.alerts.min_dm_excess is not None:
            self._galaxy.start()
        Position(0.0, 0.0).galactic()
        sample: Document = {"candId": "none", "kalman_status": "ok"}
        with self._outliving("store"):
            sample = next(self._store.find(Query(limit=1)), sample)
        message.picture_of([sample], self._store, self._config)

    def follow(self) -> None:
        """After `warm_up`, go on until interrupted, through any failure of the store."""
        while True:
            is_busy = False
            with self._outliving("store"):
                is_busy = self._look(is_following=True)
            with self._outliving("marks"):
                self._mark()
            if not is_busy:
                time.sleep(LOOK_EVERY_S)

    def _look(self, is_following: bool) -> bool:
        """Take up what is new, and return whether some of it still waits for the Galaxy's DM."""
        fresh = self._fresh()
        verdicts = self._selector.judge(fresh) if fresh else []
        seen_by_s = time.time() - (self._config.alerts.gather_s if is_following else 0.0)

        def is_gathered(verdict: Verdict) -> bool:
            return self._first_seen[_key(verdict.stored)] <= seen_by_s

        passing = [item for item in verdicts if item.silence is None and not item.is_pending]
        for verdict in passing:
            if not verdict.in_storm and is_gathered(verdict):
                self._announce(verdict)
        storm = [verdict for verdict in passing if verdict.in_storm]
        if any(map(is_gathered, storm)):
            self.record.hold([verdict.document for verdict in storm])
            for verdict in storm:
                self._announced.add(Trigger.of(verdict.document, self._config))
        self._summarise()
        for verdict in verdicts:
            self._remember(verdict, is_following)
        os.utime(self._heartbeat)
        return any(item.is_pending and item.silence is None for item in verdicts)

    def _fresh(self) -> list[Document]:
        """The candidates that may be announced, and have no verdict as they now are."""
        if time.monotonic() - self._judged_at > _JUDGE_AGAIN_S:
            self._judged, self._judged_at = {}, time.monotonic()
        queries = queries_of(self._config.alerts)
        found = {_key(item): item for query in queries for item in self._store.find(query)}
        self._first_seen = {key: self._first_seen.get(key, time.time()) for key in found}
        return [item for key, item in found.items() if self._judged.get(key) != item]

    def _announce(self, verdict: Verdict) -> None:
        document = verdict.document
        self.record.add(message.of_event(document, verdict.caveats, self._store, self._config))
        self._announced.add(Trigger.of(document, self._config))
        self._wake()

    def _summarise(self) -> None:
        if held := self.record.due_for_summary(self._config.alerts.storm_s):
            self.record.add_summary(message.of_storm(held, self._store, self._config))
            self._wake()

    def _wake(self) -> None:
        for sender in self._senders:
            sender.wake()

    def _remember(self, verdict: Verdict, is_following: bool) -> None:
        stored = verdict.stored
        if verdict.silence is not None:
            self._judged[_key(stored)] = stored
            logger.info("%s is not announced, as %s", stored["candId"], verdict.silence)
        if verdict.changes:
            observed_s = unix_time(number_in(stored, "candmjd") or 0.0)
            since_s = (
                self._first_seen[_key(stored)] if is_following else min(observed_s, time.time())
            )
            self._marks[stored["candId"]] = since_s + self._settle_s, verdict.changes

    def _mark(self) -> None:
        """Put on the documents what has been found out, and that they were announced."""
        now = time.time()
        changes = {cand_id: new for cand_id, (due_s, new) in self._marks.items() if due_s <= now}
        sent = self.record.unmarked(now - self._settle_s)
        for cand_id, sent_s in sent.items():
            changes[cand_id] = changes.get(cand_id, {}) | {ANNOUNCED: mjd_of(sent_s)}
        if changes:
            with open_existing(self._config) as store:
                store.amend(changes)
            self.record.note_marked(sent)
            self._marks = {key: mark for key, mark in self._marks.items() if mark[0] > now}

    @contextmanager
    def _outliving(self, work: str) -> Iterator[None]:
        """Carry on after a failure, which is told once."""
        try:
            yield
        except Exception as error:
            logger.debug("the failure in full", exc_info=True)
            if work not in self._troubles:
                self._troubles[work] = cause_of(error)
                logger.error("%s; %s", self._troubles[work], _CONSEQUENCES[work])
        else:
            self._troubles.pop(work, None)


_CONSEQUENCES = {
    "store": "nothing is lost, and alert keeps trying",
    "marks": "alerts still go, but the documents do not show it",
}


def _key(document: Document) -> _Key:
    return document["candId"], number_in(document, "candmjd")
