"""The outbox's format: one file for each batch of records, with one JSON line for each record.

A file is named ``CREATED-RANDOM[TAG].COUNT[.MARK].v1.jsonl``, with CREATED in nanoseconds since
1970, so its age, size and state are known without opening it. Its modification time says when it
is next due.
"""

from __future__ import annotations

import base64
import json
import os
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ..model.candidate import Indexing, Record
from ..stores.encoding import json_of, json_of_bytes

SUFFIX = ".v1.jsonl"
PATTERN = f"*{SUFFIX}"
PARTIAL_SUFFIX = ".partial"
MOST_RECORDS = 1000  # in a file, and about as many in a bulk request
DAMAGED = "its line in the outbox is damaged"


def new_stem() -> str:
    """The start of a name that sorts by time, and that no other process will choose."""
    return f"{time.time_ns()}-{uuid.uuid4().hex[:12]}"


def file_name(stem: str, count: int, mark: str = "") -> str:
    """The name of a batch of `count` records, with any `mark` that says why they are not stored."""
    if mark:
        return f"{stem}.{count}.{mark}{SUFFIX}"
    return f"{stem}.{count}{SUFFIX}"


def stem_of(path: Path) -> str:
    """The part of a batch's name that stays the same as its records are delivered."""
    return path.name.partition(".")[0]


def aside_stem(path: Path) -> str:
    """The stem for lines that are set aside. That may happen again, when the batch has fewer."""
    return f"{stem_of(path)}-{count_of(path)}"


def count_of(path: Path) -> int:
    """How many records a batch holds, going by its name."""
    _stem, count, *_ = path.name.split(".")
    return int(count) if count.isdecimal() else 1


def groups(paths: Iterable[Path]) -> Iterator[list[Path]]:
    """Batches in groups that make about one bulk request."""
    group = []
    size = 0
    for path in paths:
        group.append(path)
        size += count_of(path)
        if size >= MOST_RECORDS:
            yield group
            group = []
            size = 0
    if group:
        yield group


def mark_of(path: Path) -> str:
    """The mark in a batch's name, or "" if it has none."""
    _stem, _, rest = path.name.removesuffix(SUFFIX).partition(".")
    return rest.partition(".")[2]


def age_s(path: Path) -> float:
    """How long ago a batch was first written, going by its name."""
    created_ns = path.name.partition("-")[0]
    return time.time() - int(created_ns) / 1e9 if created_ns.isdecimal() else 0.0


def postpone(path: Path, seconds: float) -> None:
    """Make a batch due `seconds` from now."""
    due = time.time() + seconds
    with suppress(OSError):  # it is gone, or another user's: either way only the pacing suffers
        os.utime(path, (due, due))


def write(directory: Path, stem: str, lines: list[bytes], hold_s: float, mark: str = "") -> Path:
    """Write a batch, so that it is either whole on the disk or absent.

    Parameters
    ----------
    directory, stem
        The folder, which is made if need be, and the start of the file's name.
    lines
        One from `line_of` for each record.
    hold_s
        How long it is until the batch is due.
    mark
        See `file_name`.

    Returns
    -------
    Path
        The file.
    """
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / file_name(stem, len(lines), mark)
    partial = directory / f".{uuid.uuid4().hex}{PARTIAL_SUFFIX}"
    try:
        with partial.open("wb") as file:
            file.write(b"\n".join([*lines, b""]))
            file.flush()
            os.fsync(file.fileno())
        postpone(partial, hold_s)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    _sync_folder(directory)
    return path


def line_of(record: Record, reason: str | None = None) -> bytes:
    """A record as one line. One that is set aside carries the `reason`."""
    rest = {
        "scored_us": record.scored_us,
        "reason": reason,
        "indexing": record.indexing and tuple(record.indexing),
        "provisional": record.provisional,
        "forced": record.forced,
    }
    # The two large fields are encoded apart, and the rest follow without their opening brace.
    return b'{"document":%b,"packed":%b,%b' % (
        json_of(record.document),
        json_of_bytes(record.packed),
        json_of({name: value for name, value in rest.items() if value is not None})[1:],
    )


def record_in(line: bytes) -> Record | None:
    """The inverse of `line_of`, or None if the line is damaged."""
    try:
        entry = json.loads(line)
        packed = base64.b64decode(entry["packed"]) if entry["packed"] else None
        indexing = Indexing(*entry["indexing"]) if entry.get("indexing") else None
        record = Record(
            entry["document"],
            packed,
            entry["scored_us"],
            indexing,
            provisional=entry.get("provisional", False),
            forced=entry.get("forced", False),
        )
        # Stores need both of these, and each raises if the document lacks what it is made from.
        return record if record.id and record.precedence else None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None


def reason_in(line: bytes) -> str:
    """Why a line was set aside."""
    if record_in(line) is None:
        return DAMAGED
    return json.loads(line).get("reason") or DAMAGED


def _sync_folder(directory: Path) -> None:
    """Make a rename survive a power cut."""
    with suppress(OSError):  # some network file systems cannot sync a folder
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
