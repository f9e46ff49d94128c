"""Opening a SQLite file safely: its format, its locks, and what its errors mean."""

from __future__ import annotations

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ..errors import StoreError

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"RFKa")
_BUSY_S = 60.0  # the longest wait for another process's lock
_BUSY_POLL_S = 0.01
_READER_MAP_BYTES = 1 << 30
_WRITER_CACHE_KIB = 32 * 1024

# `candidates` is kept narrow so that scanning it is quick. `point` packs query.NUMBER_FIELDS as
# little-endian doubles, so that aggregates can fetch a million rows as one value.
_SCHEMA = f"""
CREATE TABLE candidates (
    row INTEGER PRIMARY KEY, candId TEXT NOT NULL UNIQUE, precedence INTEGER NOT NULL,
    kalman_snr REAL, snr1 REAL, kalman_gain REAL, canddm REAL, canddt REAL, candmjd REAL,
    source TEXT, scanId TEXT, datasetId TEXT,
    kalman_status TEXT NOT NULL, kalman_flags TEXT NOT NULL, method TEXT NOT NULL,
    point BLOB NOT NULL
);
CREATE TABLE documents (row INTEGER PRIMARY KEY, document TEXT NOT NULL);
CREATE TABLE spectra (row INTEGER PRIMARY KEY, packed BLOB NOT NULL);
CREATE TABLE progress (input BLOB PRIMARY KEY, state TEXT NOT NULL);
CREATE INDEX by_kalman_snr ON candidates
    (kalman_snr, candId, snr1, kalman_gain, canddm, canddt, candmjd, kalman_flags);
CREATE INDEX by_snr1 ON candidates (snr1, kalman_snr);
CREATE INDEX by_kalman_gain ON candidates (kalman_gain, kalman_snr);
CREATE INDEX by_canddm ON candidates (canddm, kalman_snr);
CREATE INDEX by_canddt ON candidates (canddt, kalman_snr);
CREATE INDEX by_candmjd ON candidates (candmjd, kalman_snr);
CREATE INDEX by_source ON candidates (source, kalman_snr);
CREATE INDEX by_scanId ON candidates (scanId, kalman_snr);
CREATE INDEX by_datasetId ON candidates (datasetId, kalman_snr);
CREATE INDEX by_kalman_status ON candidates (kalman_status, kalman_snr);
CREATE INDEX by_health ON candidates (kalman_status, kalman_flags, method);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION}
"""
_ADVICE = {
    "SQLITE_FULL": "free some space and run the command again",
    "SQLITE_BUSY": "another process has held it too long",
    "SQLITE_NOTADB": "name an rfkalman store, or a new file",
    "SQLITE_READONLY": "check the permissions of the file and its folder",
    "SQLITE_CANTOPEN": "check that its folder exists and can be written",
}


class Database:
    """A file in rfkalman's format. Each use has its own connection, so threads and forks are safe.

    Parameters
    ----------
    path
        The file. If it is missing or empty it is given the tables, unless `read_only`.
    read_only
        Whether to refuse every write.
    """

    def __init__(self, path: Path, read_only: bool) -> None:
        self.path = path.absolute()
        self._read_only = read_only
        if read_only and not path.is_file():
            raise StoreError(f"{path}: there is no such store")
        with self.reading() as connection:
            if not self._is_blank(connection):
                return
            if read_only:
                raise StoreError(f"{path}: it is empty, not yet an rfkalman store")
            _use_write_ahead_log(connection)
        with self.writing() as connection:
            if self._is_blank(connection):  # another process may have come first
                for statement in _SCHEMA.split(";"):
                    connection.execute(statement)

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """A connection whose errors become `StoreError`."""
        try:
            with closing(self._connect()) as connection:
                yield connection
        except sqlite3.Error as error:
            message = f"{self.path}: {error}"
            if advice := _ADVICE.get(_primary_code(error)):
                message += f"; {advice}"
            raise StoreError(message) from error

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction, which takes the write lock at once so that it cannot deadlock."""
        with self.reading() as connection:
            connection.execute("BEGIN IMMEDIATE")
            yield connection
            connection.execute("COMMIT")

    def _connect(self) -> sqlite3.Connection:
        try:
            # Readers open it for writing too, if they may, as only then can they tidy the log away.
            return self._open("mode=rw" if self._read_only else "mode=rwc")
        except sqlite3.OperationalError as error:
            locked_out = _primary_code(error) in ("SQLITE_READONLY", "SQLITE_CANTOPEN")
            if self._read_only and locked_out and not Path(f"{self.path}-wal").exists():
                return self._open("immutable=1")  # on a read-only disk, and no writer has it open
            raise

    def _open(self, options: str) -> sqlite3.Connection:
        uri = f"{self.path.as_uri()}?{options}"
        connection = sqlite3.connect(
            uri, timeout=_BUSY_S, isolation_level=None, check_same_thread=False, uri=True
        )
        try:
            connection.execute(f"PRAGMA query_only = {self._read_only}")
            if self._read_only:
                connection.execute(f"PRAGMA mmap_size = {_READER_MAP_BYTES}")
            else:
                connection.execute(f"PRAGMA cache_size = -{_WRITER_CACHE_KIB}")  # minus means KiB
            connection.execute("PRAGMA schema_version")  # a first read, so that faults show here
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def _is_blank(self, connection: sqlite3.Connection) -> bool:
        """Whether it has no tables yet. A foreign or newer database raises `StoreError`."""
        owner, version, tables = connection.execute(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if owner != _APPLICATION_ID and (owner or version or tables):
            raise StoreError(
                f"{self.path}: it is another program's database; "
                "name an rfkalman store or a new file"
            )
        if version > FORMAT_VERSION:
            raise StoreError(
                f"{self.path}: its format version is {version}, "
                f"newer than this rfkalman's {FORMAT_VERSION}; upgrade rfkalman"
            )
        return not tables


def _primary_code(error: sqlite3.Error) -> str:
    """The error's general name, such as ``SQLITE_BUSY`` for ``SQLITE_BUSY_RECOVERY``."""
    words = getattr(error, "sqlite_errorname", "").split("_")
    return "_".join(words[:2])


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """Switch to the mode in which readers and a writer never block each other."""
    # Unlike other statements, this one does not wait for locks itself.
    deadline = time.monotonic() + _BUSY_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if _primary_code(error) != "SQLITE_BUSY" or time.monotonic() > deadline:
                raise
            time.sleep(_BUSY_POLL_S)
