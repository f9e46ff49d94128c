"""From files, folders and patterns to the files to read."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..errors import expanded
from ..sources.base import ReadOptions, head_of


@dataclass(frozen=True)
class Input:
    """A file to read.

    One that the user `named` must hold candidates. One found in a folder or by a pattern need not.
    It has its own `options` if other files are to be read with it.
    """

    path: Path
    named: bool
    options: ReadOptions | None = None


def expand(arguments: Iterable[str]) -> list[Input]:
    """The files that a command's arguments stand for.

    Parameters
    ----------
    arguments
        Files, folders and patterns, in which ``**`` crosses folders.

    Returns
    -------
    list of Input
        Each file once, in a steady order. An argument that matches nothing stays, to be reported
        when it is read.
    """
    found: dict[str, Input] = {}
    for argument in arguments:
        path = expanded(argument, "the input")
        for file in _files_for(path):
            named = file == path
            real_path = os.path.realpath(file)
            if named or real_path not in found:
                found[real_path] = Input(file.absolute(), named)
    return list(found.values())


def _files_for(argument: Path) -> Iterator[Path]:
    matches = []
    if not os.path.lexists(argument):  # a real name wins, even if it looks like a pattern
        matches = sorted(glob.glob(str(argument), recursive=True))  # noqa: PTH207
    for match in map(Path, matches or [str(argument)]):
        if match.is_dir():
            yield from _files_under(match)
        else:
            yield match


def _files_under(folder: Path) -> Iterator[Path]:
    """All but hidden files and outboxes. Broken links and closed folders stay, to be reported."""
    unreadable: list[OSError] = []
    for parent, folders, names in os.walk(folder, onerror=unreadable.append):
        folders[:] = [name for name in _visible(folders) if not name.endswith(".outbox")]
        for name in _visible(names):
            file = Path(parent, name)
            if file.is_file() or not file.exists():
                yield file
    for error in unreadable:
        yield Path(error.filename)


def _visible(names: list[str]) -> list[str]:
    return sorted(name for name in names if not name.startswith("."))


def is_store(path: Path) -> bool:
    """Whether `path` is a SQLite file."""
    return head_of(path).startswith(b"SQLite format 3\0")
