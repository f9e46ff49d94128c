"""The record of what ``rfkalman alert`` has announced, and of what each receiver still lacks.

An announcement is written here before it is sent, and a delivery after it is made. So a kill can
repeat a message, but cannot lose one.
"""

from __future__ import annotations

import json
import sqlite3
import time
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

from ..config import Config
from ..model.candidate import Document, number_in
from ..stores.sqlite.connection import Database, holds
from .folders import OutboxFolders

_FILE = "alerts.sqlite"
_LATEST_SHOWN = 20
_WEEK_S = 7 * 86400

# An event has no announcement while it waits for a storm's next summary. An announcement is open
# until every receiver is done with it, even one that has just gone from the settings.
_TABLES = """
CREATE TABLE IF NOT EXISTS announcements (
    number INTEGER PRIMARY KEY, made_s REAL NOT NULL, is_summary INTEGER NOT NULL,
    title TEXT NOT NULL, body TEXT NOT NULL, documents TEXT NOT NULL, picture BLOB,
    is_open INTEGER NOT NULL DEFAULT 1
);
CREATE TABLE IF NOT EXISTS events (
    candId TEXT NOT NULL, mjd REAL, document TEXT NOT NULL, taken_s REAL NOT NULL,
    announcement INTEGER, is_marked INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE IF NOT EXISTS deliveries (
    announcement INTEGER NOT NULL, receiver TEXT NOT NULL, name TEXT NOT NULL, state TEXT NOT NULL,
    note TEXT NOT NULL, failures INTEGER NOT NULL, tried_s REAL NOT NULL,
    PRIMARY KEY (announcement, receiver)
);
CREATE TABLE IF NOT EXISTS receivers (receiver TEXT PRIMARY KEY, name TEXT NOT NULL, gone_s REAL);
CREATE INDEX IF NOT EXISTS by_openness ON announcements (is_open);
CREATE INDEX IF NOT EXISTS by_taking ON events (taken_s);
CREATE INDEX IF NOT EXISTS by_announcement ON events (announcement);
CREATE INDEX IF NOT EXISTS by_marking ON events (is_marked)
"""
_IS_DONE = "state NOT IN ('waiting', 'failed')"
_OWED = f"""
SELECT number FROM announcements LEFT JOIN deliveries ON announcement = number AND receiver = ?
WHERE is_open = 1 AND NOT coalesce({_IS_DONE}, 0) ORDER BY coalesce(failures, 0), number
"""
_DELIVERY = """
INSERT INTO deliveries VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET
    name = excluded.name, state = excluded.state, note = excluded.note,
    failures = failures + excluded.failures, tried_s = excluded.tried_s
"""
_CLOSING = f"""
UPDATE announcements SET is_open = 0, picture = NULL WHERE is_open = 1 AND NOT EXISTS (
    SELECT 1 FROM receivers WHERE receiver NOT IN
        (SELECT receiver FROM deliveries WHERE announcement = number AND {_IS_DONE})
)
"""
# For each receiver in the settings, what it has and lacks of each announcement.
_STATES = """
SELECT number, receivers.name, coalesce(state, 'waiting') AS state,
    coalesce(note, 'not tried yet') AS note, tried_s
FROM announcements JOIN receivers
LEFT JOIN deliveries ON announcement = number AND deliveries.receiver = receivers.receiver
WHERE gone_s IS NULL AND (is_open = 1 OR deliveries.state IS NOT NULL)
"""
_UNMARKED = """
SELECT candId, min(tried_s) FROM events JOIN deliveries USING (announcement)
WHERE is_marked = 0 AND state = 'sent' AND taken_s <= ? GROUP BY candId
"""

State = Literal["sent", "skipped", "waiting", "failed", "given up"]
"""``waiting`` and ``failed`` are tried again. ``skipped`` was not for that receiver."""


class Announcement(NamedTuple):
    """A message on one event, or a storm's summary. Its `documents` are those that it names."""

    title: str
    body: str
    documents: list[Document]
    picture: bytes | None = None
    is_summary: bool = False
    made_s: float = 0.0


class Delivery(NamedTuple):
    """What has come of sending to the receiver of this `name`, with a `note` on why."""

    name: str
    state: State
    note: str = ""


class Entry(NamedTuple):
    """An announcement as the page lists it."""

    made_s: float
    title: str
    cand_id: str
    deliveries: list[Delivery]

    def as_json(self) -> dict[str, object]:
        """With names for the parts of its deliveries too."""
        return self._asdict() | {"deliveries": [one._asdict() for one in self.deliveries]}


class AlertCounts(NamedTuple):
    """What the page and ``doctor`` show.

    Attributes
    ----------
    events, held
        How many have been taken up, and how many of those wait for a storm's next summary.
    sent, failing, waiting
        How many deliveries have been made, and how many are owed, after a failure or without one.
    troubles
        For each receiver that is failing or has given up this week, the latest such delivery.
    latest
        The last few announcements.
    looked_s
        When ``alert`` last read the store, in seconds since 1970.
    """

    events: int
    held: int
    sent: int
    failing: int
    waiting: int
    troubles: list[Delivery]
    latest: list[Entry]
    looked_s: float | None

    def as_json(self) -> dict[str, object]:
        """With names for the parts of its lists too."""
        latest = [entry.as_json() for entry in self.latest]
        troubles = [delivery._asdict() for delivery in self.troubles]
        return self._asdict() | {"troubles": troubles, "latest": latest}


def record_path(config: Config) -> Path:
    """The record's file, which is with the store's outbox, however the store's name was spelt."""
    folders = OutboxFolders(config)
    paths = [folder / _FILE for folder in (folders.own, *folders.all())]
    return next((path for path in paths if path.exists()), paths[0])


def lock_path(record: Path) -> Path:
    """The file that a running ``alert`` locks, and touches each time that it has read the store."""
    return record.with_suffix(".lock")


class Announcements:
    """The record at `path`. If it is `read_only` it need not exist. Threads may share it."""

    def __init__(self, path: Path, read_only: bool = False) -> None:
        self._path = path
        self._database = None
        if not read_only:
            self._database = Database(path, read_only)
            with self._writing() as connection:
                for statement in _TABLES.split(";"):
                    connection.execute(statement)
        elif path.exists() and path.stat().st_size:
            self._database = Database(path, read_only)

    def events(self, since_mjd: float) -> list[Document]:
        """Those that have been taken up, and were observed since then or at an unknown time."""
        select = "SELECT document FROM events WHERE mjd IS NULL OR mjd >= ?"
        return [json.loads(text) for (text,) in self._select(select, since_mjd)]

    def add(self, announcement: Announcement) -> None:
        """Take up one event, to be sent by itself."""
        with self._writing() as connection:
            _add_events(connection, announcement.documents, _add(connection, announcement))

    def hold(self, documents: Sequence[Document]) -> None:
        """Take up a storm's events, for its next summary."""
        with self._writing() as connection:
            _add_events(connection, documents, None)

    def due_for_summary(self, every_s: float) -> list[Document]:
        """The events that are held, unless the last summary was under `every_s` ago."""
        recent = "SELECT 1 FROM announcements WHERE is_summary AND made_s > ?"
        select = f"SELECT document FROM events WHERE announcement IS NULL AND NOT EXISTS ({recent})"
        return [json.loads(text) for (text,) in self._select(select, time.time() - every_s)]

    def add_summary(self, summary: Announcement) -> None:
        """Announce all the events that are held."""
        with self._writing() as connection:
            update = "UPDATE events SET announcement = ? WHERE announcement IS NULL"
            connection.execute(update, (_add(connection, summary),))

    def owed(self, receiver: str) -> list[int]:
        """The announcements that a receiver lacks. One that it keeps refusing comes last."""
        return [number for (number,) in self._select(_OWED, receiver)]

    def announcement(self, number: int) -> Announcement:
        """One of those."""
        columns = ", ".join(Announcement._fields)
        (row,) = self._select(f"SELECT {columns} FROM announcements WHERE number = ?", number)
        title, body, documents, picture, is_summary, made_s = row
        return Announcement(title, body, json.loads(documents), picture, bool(is_summary), made_s)

    def note(self, number: int, receiver: str, delivery: Delivery) -> None:
        """Keep what came of one try."""
        with self._writing() as connection:
            failures = int(delivery.state == "failed")
            connection.execute(_DELIVERY, (number, receiver, *delivery, failures, time.time()))
            connection.execute(_CLOSING)

    def enlist(self, receivers: Mapping[str, str]) -> list[str]:
        """Note the settings' `receivers`, as names by key, and return the names of any just gone.

        A new one takes over the deliveries of one of its kind that has gone, as its URL was most
        likely only edited. Others that have gone are owed their messages for a week more, since a
        run may merely lack the variable that names them.
        """
        now = time.time()
        with self._writing() as connection:
            known = dict(connection.execute("SELECT receiver, name FROM receivers"))
            gone = {key: name for key, name in known.items() if key not in receivers}
            for key, name in receivers.items():
                kin = [old for old in gone if gone[old].split()[0] == name.split()[0]]
                if kin and key not in known:
                    old = max(kin, key=lambda old: gone[old] == name)
                    update = "UPDATE OR REPLACE deliveries SET receiver = ? WHERE receiver = ?"
                    connection.execute(update, (key, old))
                    connection.execute("DELETE FROM receivers WHERE receiver = ?", (old,))
                    del gone[old]
                connection.execute("REPLACE INTO receivers VALUES (?, ?, NULL)", (key, name))
            update = "UPDATE receivers SET gone_s = ? WHERE receiver = ? AND gone_s IS NULL"
            news = [gone[key] for key in gone if connection.execute(update, (now, key)).rowcount]
            connection.execute("DELETE FROM receivers WHERE gone_s < ?", (now - _WEEK_S,))
            connection.execute(_CLOSING)
        return news

    def unmarked(self, taken_before_s: float) -> dict[str, float]:
        """When each event was first sent, for those whose documents do not say so yet."""
        return dict(self._select(_UNMARKED, taken_before_s))

    def note_marked(self, cand_ids: Collection[str]) -> None:
        """Their documents now do."""
        with self._writing() as connection:
            update = "UPDATE events SET is_marked = 1 WHERE is_marked = 0 AND candId = ?"
            connection.executemany(update, [(cand_id,) for cand_id in cand_ids])

    def counts(self) -> AlertCounts | None:
        """None if ``alert`` has never run here."""
        if self._database is None:
            return None
        troubles = self._select(
            f"SELECT name, state, note, max(tried_s) FROM ({_STATES}) "
            "WHERE state = 'failed' OR (state = 'given up' AND tried_s > ?) GROUP BY name, state",
            time.time() - _WEEK_S,
        )
        looked_s = None
        with suppress(OSError):
            looked_s = lock_path(self._path).stat().st_mtime or None
        return AlertCounts(
            events=self._number("SELECT count(*) FROM events"),
            held=self._number("SELECT count(*) FROM events WHERE announcement IS NULL"),
            sent=self._number("SELECT count(*) FROM deliveries WHERE state = 'sent'"),
            failing=self._number(f"SELECT count(*) FROM ({_STATES}) WHERE state = 'failed'"),
            waiting=self._number(f"SELECT count(*) FROM ({_STATES}) WHERE state = 'waiting'"),
            troubles=[Delivery(*row[:3]) for row in troubles],
            latest=list(self._entries("ORDER BY number DESC LIMIT ?", _LATEST_SHOWN)),
            looked_s=looked_s,
        )

    def entry_for(self, cand_id: str) -> Entry | None:
        """The announcement that named a candidate, by itself or in a storm's summary."""
        naming = "WHERE number IN (SELECT announcement FROM events WHERE candId = ?)"
        return next(self._entries(naming, cand_id), None)

    def _entries(self, clause: str, value: object) -> Iterator[Entry]:
        select = f"SELECT number, made_s, title, documents FROM announcements {clause}"
        tries = f"SELECT name, state, note FROM ({_STATES}) WHERE number = ? ORDER BY name"
        for number, made_s, title, documents in self._select(select, value):
            deliveries = [Delivery(*row) for row in self._select(tries, number)]
            yield Entry(made_s, title, json.loads(documents)[0]["candId"], deliveries)

    def _number(self, statement: str, *values: object) -> int:
        return sum(number for (number,) in self._select(statement, *values))

    def _select(self, statement: str, *values: object) -> list[Any]:
        def ask(connection: sqlite3.Connection) -> list[Any]:
            if not holds(connection, "receivers"):  # it is being made
                return []
            return connection.execute(statement, values).fetchall()

        return [] if self._database is None else self._database.read(ask)

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        assert self._database is not None
        with self._database.writing() as connection:
            yield connection


def _add(connection: sqlite3.Connection, announcement: Announcement) -> int | None:
    title, body, documents, picture, is_summary, _ = announcement
    return connection.execute(
        "INSERT INTO announcements VALUES (NULL, ?, ?, ?, ?, ?, ?, 1)",
        (time.time(), is_summary, title, body, json.dumps(documents), picture),
    ).lastrowid


def _add_events(
    connection: sqlite3.Connection, documents: Sequence[Document], announcement: int | None
) -> None:
    connection.executemany(
        "INSERT INTO events VALUES (?, ?, ?, ?, ?, 0)",
        [
            (
                item["candId"],
                number_in(item, "candmjd"),
                json.dumps(item),
                time.time(),
                announcement,
            )
            for item in documents
        ],
    )
