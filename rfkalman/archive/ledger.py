"""How far each input has been read, so that a run can carry on where another stopped."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path, PurePath

from ..config import Config
from ..config.hashes import hashed_values, short_hash
from ..errors import SourceError, StoreError
from ..model.method import METHOD_VERSION
from ..outbox.outbox import Outbox
from ..sources import ReadOptions, source_of
from ..sources.base import version_of
from ..stores import file_of
from ..stores.sqlite.connection import Database

# Hashing only the two ends of what was read keeps the check quick on a file of any size.
_SAMPLE_BYTES = 4096
# The row that holds the identity of a server's index. No path has a null byte.
_INDEX_KEY = b"\0index"

# What the recipe covers of `ReadOptions`; see `hashed_values`. Never change what is listed here.
ALWAYS_HASHED = (
    "dm",
    "time",
    "width",
    "axes",
    "data",
    "only_data",
    "min_snr",
    "min_dm",
    "max_dm",
    "link_time",
    "link_dm",
    "sdm",
    "gains",
)
# Add each new field of `ReadOptions` here, with the default that it starts with.
LEFT_OUT_AT: dict[str, object] = {
    "bdfs": None,
    "ra": None,
    "dec": None,
    "mjd": None,
    "list_format": None,
    "more_data": (),
    "along": (),
    "working_folder": None,
    "products": None,
    "removed_dm": None,
    "mask_sigma": 5,
}


@dataclass(frozen=True)
class Mark:
    """A place in one version of a file.

    Attributes
    ----------
    size, modified_ns
        The file's size in bytes and its modification time, which tell one version from another.
    cursor
        Where its source is to carry on reading; see `sources.Batch`.
    finished
        Whether all of this version has been read.
    digest
        Set if the cursor is a byte offset, which stays good while the file only grows. A
        cut-out's has no cursor, and is a hash of all else that went into reading it.
    recipe
        The settings that it was read with; see `recipe_of`.
    fault
        What was wrong with a part before the cursor, so that each run can report it.
    companions
        See `companions_now`. Earlier releases left it as None.
    """

    size: int
    modified_ns: int
    cursor: int = 0
    finished: bool = False
    digest: str | None = None
    recipe: str = ""
    fault: str | None = None
    companions: dict[str, list[int]] | None = None


def digest_before(path: Path, offset: int) -> str:
    """A hash of the first and last bytes before `offset`."""
    with path.open("rb") as file:
        head = file.read(min(offset, _SAMPLE_BYTES))
        file.seek(max(offset - _SAMPLE_BYTES, 0))
        return hashlib.sha256(head + file.read(len(head))).hexdigest()[:16]


def companions_now(paths: Iterable[Path]) -> dict[str, list[int]]:
    """By real path, the size and modification time of each of `Batch.companions` that exists."""
    versions = {}
    for path in paths:
        with suppress(OSError):
            version = version_of(path)
            versions[version.real_path] = [version.size, version.modified_ns]
    return versions


class Ledger:
    """Marks, kept inside a SQLite store or beside a server's outbox.

    A mark is written only after its candidates are safe, so a kill between the two repeats a little
    work and loses none. Marks made under other settings or flags do not count.
    """

    def __init__(self, config: Config, options: ReadOptions, read_only: bool = False) -> None:
        self._database = _open_database(config, read_only)
        self._recipe = recipe_of(config, options)
        self._states: dict[bytes, str] = {}
        if self._database is not None:
            select = "SELECT input, state FROM progress"
            self._states = self._database.read(lambda connection: dict(connection.execute(select)))

    def belongs_to(self, index: str) -> None:
        """Forget all marks if they were made for an index that has since been replaced."""
        if self._states.get(_INDEX_KEY, index) != index:
            with self._writable().writing() as connection:
                connection.execute("DELETE FROM progress")
            self._states = {}
        self._write({_INDEX_KEY: index})

    def resume(self, path: Path, options: ReadOptions, afresh: bool = False) -> Mark:
        """Where to start reading `path` as it is now, with its own `options`.

        That is its last mark if it is unchanged or has only grown, and otherwise its start.
        `afresh` ignores the mark. A file that cannot be examined raises `OSError`.
        """
        status = path.stat()
        start = Mark(status.st_size, status.st_mtime_ns)
        state = self._states.get(_key(path))
        if afresh or state is None:
            return start
        mark = Mark(**json.loads(state))
        if mark.recipe != self._recipe or _has_other_companions(path, options, mark):
            return start
        if (mark.size, mark.modified_ns) == (start.size, start.modified_ns):
            return mark
        is_longer = start.size > mark.size
        if mark.digest and is_longer and digest_before(path, mark.cursor) == mark.digest:
            return replace(mark, size=start.size, modified_ns=start.modified_ns, finished=False)
        return start

    def holds(self, key: Path, mark: Mark) -> bool:
        """Whether this very mark was the last recorded under `key`, with the same settings."""
        state = self._states.get(_key(key))
        return state is not None and Mark(**json.loads(state)) == replace(mark, recipe=self._recipe)

    def record(self, marks: dict[Path, Mark]) -> None:
        """Keep the marks. Call it only once the candidates before them are safe."""
        states = {}
        for path, mark in marks.items():
            states[_key(path)] = json.dumps(asdict(replace(mark, recipe=self._recipe)))
        self._write(states)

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


def _has_other_companions(path: Path, options: ReadOptions, mark: Mark) -> bool:
    """Whether it would now be read with other files. One that is gone changes nothing."""
    if mark.companions is None:  # nothing says which were named with it then
        return bool(options.only_data or options.more_data or options.along)
    if not mark.companions:
        return False
    from ..sources.lists import reader  # which is slow to import

    files = list(map(Path, mark.companions))
    with suppress(SourceError):  # which reading it will report
        if source_of(path) is reader:
            files += reader.expected_companions(path, options)
    return not companions_now(files).items() <= mark.companions.items()


def _open_database(config: Config, read_only: bool) -> Database | None:
    """The file that holds the marks, or None if a dry run finds that there is none yet."""
    path = file_of(config.store or "")
    if path is None:
        path = Outbox(config).directory / "progress.sqlite"
        if not read_only:
            path.parent.mkdir(parents=True, exist_ok=True)
    if read_only and not path.exists():
        return None
    return Database(path, read_only)


def _key(path: Path) -> bytes:
    """One key for all of a file's symbolic links, in bytes because a name need not be UTF-8."""
    return os.fsencode(os.path.realpath(path))


def recipe_of(config: Config, options: ReadOptions) -> str:
    """A hash of the method's version, the settings that change a record, and the reading flags."""
    # These follow from which other files were named, and naming more must not undo progress. The
    # ledger follows those that a file was really read with.
    own = replace(options, only_data=None, more_data=(), along=(), working_folder=None)
    values = hashed_values(own, ALWAYS_HASHED, LEFT_OUT_AT)
    flags = ", ".join(f"{name}={_spelt(value)}" for name, value in values.items())
    # This text is a stored format: its class names are fixed words that follow no renaming.
    settings = f"{METHOD_VERSION}, '{config.scoring.fingerprint}', {config.save_spectra}"
    return short_hash(f"({settings}, ReadOptions({flags}))", digits=16)


def _spelt(value: object) -> str:
    if isinstance(value, PurePath):
        return f"PosixPath({value.as_posix()!r})"
    return repr(value)
