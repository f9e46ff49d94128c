"""Opening a SQLite file safely: its format, its locks, and what its errors mean.

The file has a rollback journal, which only a writer makes, so a reader needs no right but to read,
and leaves nothing behind. In return a read holds up a commit, so every read must be short. Early
releases used a write-ahead log, whose files readers make too; the first write converts such a file.
"""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from ...errors import StoreError

FORMAT_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"RFKa")
_BUSY_S = 60.0  # the longest wait for another process's lock
_UNLOCKED_TRIES = 5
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
# What a file of an early release lacks until it is next written. Such a release can still use it.
# `entry` is "USER:LABEL".
_ADDITIONS = """
CREATE TABLE IF NOT EXISTS labels (
    row INTEGER NOT NULL, user TEXT NOT NULL, label TEXT NOT NULL, entry TEXT NOT NULL,
    PRIMARY KEY (row, user)
) WITHOUT ROWID;
CREATE INDEX IF NOT EXISTS by_best_ra ON documents
    (coalesce(json_extract(document, '$.kalman_ra'), json_extract(document, '$.ra')));
CREATE INDEX IF NOT EXISTS by_best_dec ON documents
    (coalesce(json_extract(document, '$.kalman_dec'), json_extract(document, '$.dec')));
CREATE INDEX IF NOT EXISTS by_verdict ON documents (json_extract(document, '$.kalman_rescued'));
CREATE INDEX IF NOT EXISTS by_known_source ON documents
    (json_extract(document, '$.kalman_known_source'));
CREATE INDEX IF NOT EXISTS by_known_kind ON documents
    (json_extract(document, '$.kalman_known_kind'));
CREATE TABLE IF NOT EXISTS exposures (id TEXT PRIMARY KEY, document TEXT NOT NULL);
CREATE VIEW IF NOT EXISTS verdicts (row, is_rescued) AS
    SELECT row, json_extract(document, '$.kalman_rescued') FROM documents
"""
_ADVICE = {
    "SQLITE_FULL": "free some space and run the command again",
    "SQLITE_BUSY": "another process has held it too long",
    "SQLITE_NOTADB": "name an rfkalman store, or a new file",
    "SQLITE_READONLY": "check the permissions of the file and its folder",
    "SQLITE_CANTOPEN": "check that its folder exists and can be written",
}
_Result = TypeVar("_Result")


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
        # Readers open it for writing too, if they may, so that they can undo a killed write.
        self._mode = "mode=rw" if read_only else "mode=rwc"
        if read_only and not path.is_file():
            raise StoreError(f"{path}: there is no such store")
        is_blank = self.read(self._is_blank)
        if is_blank and read_only:
            raise StoreError(f"{path}: it is empty, not yet an rfkalman store")
        if is_blank:
            with self.writing():  # which makes the tables
                pass

    def read(self, ask: Callable[[sqlite3.Connection], _Result]) -> _Result:
        """What `ask` makes of the file as it is at one moment. It may be called more than once."""
        with self._explaining():
            for _ in range(_UNLOCKED_TRIES):
                before = self._version()
                # A read with no lock counts only if no writer came meanwhile.
                is_unlocked = self._must_leave_log_alone()
                try:
                    answer = self._ask("immutable=1" if is_unlocked else self._mode, ask)
                except (sqlite3.Error, ValueError, TypeError) as error:
                    if self._version() == before or _primary_code(error) == "SQLITE_BUSY":
                        raise
                else:
                    if not is_unlocked or self._version() == before:
                        return answer
        raise StoreError(f"{self.path}: it keeps changing as it is read; upgrade what writes it")

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """One transaction, which takes the write lock at once so that it cannot deadlock."""
        if self._read_only:
            raise StoreError(f"{self.path} was opened read-only")
        if not os.access(self.path, os.W_OK):
            raise StoreError(f"{self.path} cannot be written; {_ADVICE['SQLITE_READONLY']}")
        with self._explaining(), closing(self._open("mode=rw")) as connection:
            with suppress(sqlite3.OperationalError):  # another has it open; the next write will do
                connection.execute("PRAGMA journal_mode = DELETE")
            connection.execute("BEGIN IMMEDIATE")
            if not _is_complete(connection):
                self._complete(connection)
            yield connection
            connection.execute("COMMIT")

    def _complete(self, connection: sqlite3.Connection) -> None:
        statements = f"{_SCHEMA};{_ADDITIONS}" if self._is_blank(connection) else _ADDITIONS
        for statement in statements.split(";"):
            connection.execute(statement)

    def _ask(self, options: str, ask: Callable[[sqlite3.Connection], _Result]) -> _Result:
        with closing(self._open(options)) as connection:
            connection.execute("BEGIN")
            return ask(connection)

    def _must_leave_log_alone(self) -> bool:
        """Whether opening it could make the files of a log, and lock its owner out with them.

        An empty log is not needed, and may be gone by the time that SQLite looks for it.
        """
        with suppress(FileNotFoundError):
            if Path(f"{self.path.resolve()}-wal").stat().st_size:
                return False
        if not self.path.exists():
            return False
        is_owner = os.geteuid() in (0, self.path.stat().st_uid)  # root gives them to the owner
        folder = self.path.resolve().parent
        if is_owner and os.access(self.path, os.W_OK) and os.access(folder, os.W_OK):
            return False
        # Without locks, SQLite refuses a file that needs a log. Reading the header ourselves would
        # tell too, but closing the file would drop the locks of all this process's connections.
        try:
            self._open("mode=ro&nolock=1").close()
        except sqlite3.Error as error:
            return _primary_code(error) == "SQLITE_CANTOPEN"
        return False

    def _version(self) -> tuple[int, int] | None:
        """What changes when the file is written."""
        with suppress(FileNotFoundError):
            status = self.path.stat()
            return status.st_mtime_ns, status.st_size
        return None

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """Turn SQLite's errors into `StoreError`."""
        try:
            yield
        except sqlite3.Error as error:
            message = f"{self.path}: {error}"
            if advice := self._advice(error):
                message += f"; {advice}"
            raise StoreError(message) from error

    def _advice(self, error: sqlite3.Error) -> str | None:
        code = _primary_code(error)
        # Only its owner may be able to undo a write, or to delete the journal afterwards.
        name = getattr(error, "sqlite_errorname", "")
        if name in ("SQLITE_READONLY_ROLLBACK", "SQLITE_IOERR_DELETE"):
            return "a writer was killed, and any rfkalman command of its owner's will mend it"
        if code in ("SQLITE_READONLY", "SQLITE_CANTOPEN") and (advice := foreign_logs(self.path)):
            return advice
        return _ADVICE.get(code)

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


def _is_complete(connection: sqlite3.Connection) -> bool:
    """Whether the file has all that later releases have added to the format."""
    names = ("labels", "by_ra", "by_dec", "by_verdict", "verdicts", "by_known_kind", "exposures")
    return all(holds(connection, name) for name in names)


def holds(connection: sqlite3.Connection, name: str) -> bool:
    """Whether the file has a table, a view or an index of this name."""
    select = "SELECT count(*) FROM sqlite_master WHERE name = ?"
    return bool(connection.execute(select, (name,)).fetchone()[0])


def _primary_code(error: Exception) -> str:
    """The error's general name, such as ``SQLITE_BUSY`` for ``SQLITE_BUSY_RECOVERY``."""
    words = getattr(error, "sqlite_errorname", "").split("_")
    return "_".join(words[:2])


def foreign_logs(path: Path) -> str | None:
    """What to do, if another user's read with an early release has left files that block writes."""
    logs = [Path(f"{path.resolve()}{suffix}") for suffix in ("-wal", "-shm")]
    blocking = [log for log in logs if log.exists() and not os.access(log, os.W_OK)]
    if not blocking or not os.access(path, os.W_OK):
        return None
    names = " and ".join(log.name for log in blocking)
    if logs[0] in blocking and logs[0].stat().st_size:
        return f"{names} are another user's and hold writes; have that user write to it once"
    return f"another user's read has left {names}; once nobody is reading, delete them"
