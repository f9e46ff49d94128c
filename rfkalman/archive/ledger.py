"""How far each input has been read, so that a run can carry on where another stopped."""

from __future__ import annotations

import hashlib
import json
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ..config import Config
from ..errors import StoreError
from ..model.method import METHOD_VERSION
from ..sources import ReadOptions
from ..stores import is_url
from ..stores.database import Database
from ..stores.outbox import Outbox

_SAMPLE_BYTES = 4096
_INDEX_KEY = b"\0index"


@dataclass(frozen=True)
class Mark:
    """A place in one version of a file.

    `digest` is set if the cursor is a byte offset, which stays good while the file only grows.
    """

    size: int
    modified_ns: int
    cursor: int = 0
    finished: bool = False
    digest: str | None = None
    recipe: str = ""


def digest_before(path: Path, offset: int) -> str:
    """A hash of the first and last bytes before `offset`."""
    with path.open("rb") as file:
        head = file.read(min(offset, _SAMPLE_BYTES))
        file.seek(max(offset - _SAMPLE_BYTES, 0))
        return hashlib.sha256(head + file.read(len(head))).hexdigest()[:16]


class Ledger:
    """Marks, kept inside a SQLite store or beside a server's outbox.

    A mark is written only after its candidates are safe, so a kill between the two repeats a little work
    and loses none. Marks made under other settings or flags do not count.
    """

    def __init__(self, config: Config, options: ReadOptions, read_only: bool = False) -> None:
        store = config.store or ""
        path = (
            Outbox(config).directory / "progress.sqlite"
            if is_url(store)
            else Path(store).expanduser()
        )
        if is_url(store) and not read_only:
            path.parent.mkdir(parents=True, exist_ok=True)
        self._database = None if read_only and not path.exists() else Database(path, read_only)
        recipe = (
            METHOD_VERSION,
            config.scoring.fingerprint,
            config.save_spectra,
            replace(options, only_data=None),
        )
        self._recipe = hashlib.sha256(repr(recipe).encode()).hexdigest()[:16]
        self._states: dict[bytes, str] = {}
        if self._database is not None:
            with self._database.reading() as connection:
                self._states = dict(connection.execute("SELECT input, state FROM progress"))

    def belongs_to(self, index: str) -> None:
        """Forget all marks if they were made for an index that has since been replaced."""
        if self._states.get(_INDEX_KEY, index) != index:
            with self._writable().writing() as connection:
                connection.execute("DELETE FROM progress")
            self._states = {}
        self._write({_INDEX_KEY: index})

    def resume(self, path: Path, afresh: bool = False) -> Mark:
        """Where to start reading `path` as it is now."""
        status = path.stat()
        start = Mark(status.st_size, status.st_mtime_ns)
        state = None if afresh else self._states.get(os.fsencode(os.path.realpath(path)))
        if state is None or (mark := Mark(**json.loads(state))).recipe != self._recipe:
            return start
        if (mark.size, mark.modified_ns) == (start.size, start.modified_ns):
            return mark
        grown = (
            mark.digest
            and start.size > mark.size
            and digest_before(path, mark.cursor) == mark.digest
        )
        return replace(start, cursor=mark.cursor, digest=mark.digest) if grown else start

    def record(self, marks: dict[Path, Mark]) -> None:
        states = {
            path: json.dumps(asdict(replace(mark, recipe=self._recipe)))
            for path, mark in marks.items()
        }
        self._write({os.fsencode(os.path.realpath(path)): state for path, state in states.items()})

    def _write(self, states: dict[bytes, str]) -> None:
        if states:
            with self._writable().writing() as connection:
                connection.executemany(
                    "INSERT OR REPLACE INTO progress VALUES (?, ?)", states.items()
                )
            self._states |= states

    def _writable(self) -> Database:
        if self._database is None:
            raise StoreError("a dry run cannot record progress")
        return self._database
