"""Noticing what is new or has grown under a folder, without looking at every file each time."""

from __future__ import annotations

import heapq
import os
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

_HOT_FILES = 200  # those changed most recently, which are looked at every time
# A folder's time moves in steps, of up to two seconds, so it can hide a change made within one.
_SETTLED_NS = 3_000_000_000


class Version(NamedTuple):
    """What tells that a file has changed."""

    modified_ns: int
    size: int


@dataclass
class _Listing:
    """A folder's names when it had the time `modified_ns`, first seen at `seen_ns`."""

    modified_ns: int | None = None
    seen_ns: int = 0
    settled: bool = False
    files: set[str] = field(default_factory=set)
    folders: list[str] = field(default_factory=list)


class Scanner:
    """The files under `folder` that are `wanted`, but for hidden ones and outboxes.

    A folder is listed only when its own time changes. A file that grows does not change that, so
    the latest files are looked at every time, and the others in turn. Paths are plain text inside,
    as that is several times faster.
    """

    def __init__(self, folder: Path, wanted: Callable[[Path], bool]) -> None:
        self._root = str(folder.absolute())
        self._wanted = wanted
        self._listings: dict[str, _Listing] = {}
        self._versions: dict[str, Version] = {}
        self._hot: list[str] = []
        self._turns: deque[str] = deque()

    def changes(self, budget_s: float) -> dict[Path, Version]:
        """The files that have appeared or changed. At most `budget_s` goes to the older ones."""
        changed = {}
        for path in [*self._new_files(), *self._hot]:
            if version := self._new_version(path):
                changed[path] = version
        if not self._turns:
            self._turns.extend(self._versions)
        deadline = time.monotonic() + budget_s
        while self._turns and time.monotonic() < deadline:
            path = self._turns.popleft()
            if path in self._versions and (version := self._new_version(path)):
                changed[path] = version
        if changed:
            present = (path for path in {*self._hot, *changed} if path in self._versions)
            self._hot = heapq.nlargest(_HOT_FILES, present, key=self._versions.__getitem__)
        return {Path(path): version for path, version in changed.items()}

    def _new_version(self, path: str) -> Version | None:
        try:
            status = os.stat(path)  # noqa: PTH116
        except FileNotFoundError:
            self._versions.pop(path, None)
            return None
        except OSError:  # it is looked at again in its turn
            self._versions.setdefault(path, Version(0, 0))
            return None
        version = Version(status.st_mtime_ns, status.st_size)
        if self._versions.get(path) == version:
            return None
        self._versions[path] = version
        return version

    def _new_files(self) -> list[str]:
        new: list[str] = []
        listings = {}
        folders = [self._root]
        while folders:
            folder = folders.pop()
            listing = self._listings.get(folder) or _Listing()
            try:
                new += self._update(folder, listing)
            except OSError:  # it has gone, or is closed to us for now
                continue
            listings[folder] = listing
            folders += listing.folders
        self._listings = listings
        return [path for path in new if self._wanted(Path(path))]

    def _update(self, folder: str, listing: _Listing) -> list[str]:
        """List the folder if it may have changed, and return its new files."""
        modified_ns = os.stat(folder).st_mtime_ns  # noqa: PTH116
        if modified_ns == listing.modified_ns and listing.settled:
            return []
        now_ns = time.monotonic_ns()
        with os.scandir(folder) as entries:
            visible = [entry for entry in entries if not entry.name.startswith(".")]
        listing.folders = [
            entry.path
            for entry in visible
            if entry.is_dir(follow_symlinks=False) and not entry.name.endswith(".outbox")
        ]
        files = {entry.path for entry in visible if _is_file(entry)}
        new = files - listing.files
        listing.files = files
        if modified_ns != listing.modified_ns:
            listing.modified_ns = modified_ns
            listing.seen_ns = now_ns
        listing.settled = now_ns - listing.seen_ns > _SETTLED_NS
        return sorted(new)


def _is_file(entry: os.DirEntry[str]) -> bool:
    try:
        return entry.is_file()
    except OSError:  # such as a link to itself, which must not hide the rest of its folder
        return False
