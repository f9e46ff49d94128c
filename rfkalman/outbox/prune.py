"""Pruning an outbox: what was set aside, and what killed writers left. No score is removed."""

from __future__ import annotations

import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..model.candidate import RANK
from ..stores.protocol import Choice
from . import batch_files
from .outbox import Outbox
from .states import SET_ASIDE, BatchState

_ABANDONED_S = 3600.0  # no writer takes this long over a file


def retire(outbox: Outbox, choice: Choice, dry_run: bool) -> int:
    """Retire the chosen ones of the scores that were set aside, and count them.

    Then they have no spectra, share their files, and no longer count as faults.
    """
    return _retire(outbox, outbox.batches(*SET_ASIDE), choice, dry_run)


def retire_unplaced(outbox: Outbox, older_than_s: float) -> None:
    """Retire the old scores that have no document, of which a search makes ever more."""
    unplaced = outbox.batches(BatchState.UNINDEXED, BatchState.OTHER_CANDIDATE)
    old = [path for path in unplaced if batch_files.age_s(path) > older_than_s]
    _retire(outbox, old, Choice(before_us=RANK), dry_run=False)


def _retire(outbox: Outbox, paths: list[Path], choice: Choice, dry_run: bool) -> int:
    total = 0
    for group in batch_files.groups(paths):
        retired = []
        remainders = {}
        for path in group:
            chosen, others = _divided(path, choice)
            if chosen:
                retired += chosen
                remainders[path] = others
        total += len(retired)
        if retired and not dry_run:
            # First the copy, so that a kill leaves a score in both places and never in neither.
            folder = outbox.directory / BatchState.RETIRED.folder
            batch_files.write(folder, batch_files.new_stem(), retired, hold_s=0.0)
            for path, lines in remainders.items():
                _cut_to(path, lines)
    return total


def remove_leftovers(outbox: Outbox, dry_run: bool) -> int:
    """Remove half-written files, and copies that have expired, and count them."""
    folders = outbox.folders.all()
    leftovers = abandoned(
        path for folder in folders for path in folder.rglob(f".*{batch_files.PARTIAL_SUFFIX}")
    )
    leftovers += outbox.expired_copies()
    for path in [] if dry_run else leftovers:
        path.unlink(missing_ok=True)
    return len(leftovers)


def abandoned(partial_files: Iterable[Path]) -> list[Path]:
    """Those of some half-written files that no writer can still be working on."""
    old = []
    for path in partial_files:
        with suppress(FileNotFoundError):
            if time.time() - path.stat().st_mtime > _ABANDONED_S:
                old.append(path)
    return old


def _divided(path: Path, choice: Choice) -> tuple[list[bytes], list[bytes]]:
    """A file's chosen lines as they are to be retired, and its other lines."""
    chosen: list[bytes] = []
    others: list[bytes] = []
    with suppress(FileNotFoundError):  # it has just been queued again
        for line in path.read_bytes().splitlines():
            record = batch_files.record_in(line)
            if record is None:  # a damaged line has only its file's age
                written_us = round((time.time() - batch_files.age_s(path)) * 1e6)
                (chosen if choice.takes({}, written_us) else others).append(line)
            elif choice.takes(record.document, record.scored_us):
                bare = replace(record, packed=None)
                chosen.append(batch_files.line_of(bare, batch_files.reason_in(line)))
            else:
                others.append(line)
    return chosen, others


def _cut_to(path: Path, lines: list[bytes]) -> None:
    if lines:
        stem = batch_files.stem_of(path)
        shorter = batch_files.write(path.parent, stem, lines, 0.0, batch_files.mark_of(path))
        if shorter == path:  # the count in its name was wrong
            return
    path.unlink(missing_ok=True)
