"""From files, folders and patterns to the files to read."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..sources.base import head_of


@dataclass(frozen=True)
class Input:
    """A file. If it was not `named`, but found in a folder or by a pattern, it may hold something else."""

    path: Path
    named: bool


def expand(arguments: Iterable[str]) -> list[Input]:
    """Each file once, in a steady order. What matches nothing stays, to be reported when it is read."""
    found: dict[Path, Input] = {}
    for argument in arguments:
        path = Path(argument).expanduser()
        matches = [] if os.path.lexists(path) else sorted(glob.glob(str(path), recursive=True))  # noqa: PTH207
        for match in map(Path, matches or [str(path)]):
            for file in _files(match) if match.is_dir() else [match]:
                key = Path(os.path.realpath(file))
                if key not in found or file == path:
                    found[key] = Input(file.absolute(), named=file == path)
    return list(found.values())


def _files(folder: Path) -> Iterator[Path]:
    unreadable: list[OSError] = []
    for parent, folders, names in os.walk(folder, onerror=unreadable.append):
        folders[:] = sorted(
            name for name in folders if not name.startswith(".") and not name.endswith(".outbox")
        )
        files = (Path(parent, name) for name in sorted(names) if not name.startswith("."))
        yield from (file for file in files if file.is_file() or not file.exists())
    yield from (
        Path(error.filename) for error in unreadable
    )  # reading these fails, so they are reported


def is_store(path: Path) -> bool:
    """Whether `path` is a SQLite file."""
    return head_of(path).startswith(b"SQLite format 3\0")
