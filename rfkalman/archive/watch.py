"""Following the pickles that a running search appends to."""

from __future__ import annotations

import logging
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..config import Config
from ..sources.base import head_of
from ..sources.rfpipe import pickles as rfpipe_pickle
from .inputs import Input, expand
from .run import Run

logger = logging.getLogger(__name__)


class _Version(NamedTuple):
    """What tells that a file has changed."""

    size: int
    modified_ns: int


def watch(folder: Path, run: Run, config: Config, interval_s: float) -> None:
    """Score what appears under `folder`, until interrupted.

    Parameters
    ----------
    folder
        Where the search saves its pickles.
    run, config
        What scores and stores them, and the settings that it was made with.
    interval_s
        The pause between two looks at the folder.
    """
    seen: dict[Path, _Version] = {}
    reason = run.writer.reason
    while True:
        if changed := _changed(folder, seen):
            newest_ns = max(version.modified_ns for version in changed.values())
            run.hold_s = _hold_s(config, newest_ns)
            pickles = [Input(path, named=False) for path in changed if _is_pickle(path)]
            run.files(pickles, progress=False)
            seen |= changed
        run.writer.retry()
        if run.writer.reason != reason:
            reason = run.writer.reason
            logger.warning("scores wait in %s: %s", run.writer.outbox.directory, reason)
        time.sleep(interval_s)


def _hold_s(config: Config, modified_ns: int) -> float:
    """How long to keep back the scores of a file that was last written at `modified_ns`.

    realfast saves a candidate just before it indexes and tags it, and its own updates fail if they
    meet ours. So beside realfast a score waits until its file is ``settle_s`` old.
    """
    if config.elastic.mode != "realfast":
        return 0.0
    age_s = max(time.time() - modified_ns / 1e9, 0)
    return max(config.outbox.settle_s - age_s, 0)


def _changed(folder: Path, seen: dict[Path, _Version]) -> dict[Path, _Version]:
    changed = {}
    for item in expand([str(folder)]):
        with suppress(OSError):  # lock files come and go
            status = item.path.stat()
            version = _Version(status.st_size, status.st_mtime_ns)
            if seen.get(item.path) != version:
                changed[item.path] = version
    return changed


def _is_pickle(path: Path) -> bool:
    return path.suffix == ".pkl" or rfpipe_pickle.recognises(head_of(path), path)
