"""Following the pickles that a running search appends to."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..config import Config
from ..sources.base import head_of
from ..sources.rfpipe import pickles as rfpipe_pickle
from .inputs import Input, expand
from .run import Run

logger = logging.getLogger(__name__)


def watch(folder: Path, run: Run, config: Config, interval_s: float) -> None:
    """Score what appears under `folder`, until interrupted.

    Beside realfast, a fresh score is held for ``settle_s``: the host saves a candidate just before it
    indexes and tags it, and its own updates fail if they meet ours.
    """
    seen: dict[Path, tuple[int, int]] = {}
    reason = run.writer.reason
    while True:
        changed = dict(_changed(folder, seen))
        if changed:
            age_s = time.time() - max(modified for _, modified in changed.values()) / 1e9
            run.hold_s = max(config.outbox.settle_s - max(age_s, 0), 0) * (
                config.elastic.mode == "realfast"
            )
            run.files(
                [Input(path, named=False) for path in changed if _is_pickle(path)], progress=False
            )
            seen |= changed
        run.writer.retry()
        if run.writer.reason != reason:
            reason = run.writer.reason
            logger.warning("scores wait in %s: %s", run.writer.outbox.directory, reason)
        time.sleep(interval_s)


def _changed(
    folder: Path, seen: dict[Path, tuple[int, int]]
) -> Iterator[tuple[Path, tuple[int, int]]]:
    for item in expand([str(folder)]):
        with suppress(OSError):  # lock files come and go
            status = item.path.stat()
            if seen.get(item.path) != (state := (status.st_size, status.st_mtime_ns)):
                yield item.path, state


def _is_pickle(path: Path) -> bool:
    return path.suffix == ".pkl" or rfpipe_pickle.recognises(head_of(path), path)
