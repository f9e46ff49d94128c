"""Lists that are named together with their data file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..base import ReadOptions, head_of


def paired(paths: Sequence[Path], options: ReadOptions) -> tuple[list[Path], ReadOptions]:
    """Take recordings out of `paths` if they are there only for the lists beside them.

    Parameters
    ----------
    paths
        The files that a command names.
    options
        Its flags. With a ``time``, recordings are scored themselves, and nothing is taken out.

    Returns
    -------
    paths
        The files to score.
    options
        If there was just one recording, it is now ``only_data``, and serves any list that has no
        data file of its own name.
    """
    if len(paths) < 2 or options.time is not None:
        return list(paths), options
    # Imported here, so that a command with one file does not wait for these formats.
    from ..recordings.formats import is_recording
    from . import reader

    recordings = [path for path in paths if is_recording(path)]
    others = (path for path in paths if path not in recordings)
    if not recordings or not any(reader.recognises(head_of(path), path) for path in others):
        return list(paths), options
    to_score = [path for path in paths if path not in recordings or not _opens(path)]
    only_data = recordings[0].absolute() if len(recordings) == 1 else None
    return to_score, replace(options, only_data=only_data)


def _opens(path: Path) -> bool:
    from ..recordings.formats import open_recording

    try:
        open_recording(path)
    except Exception:  # it stays among the inputs, where its fault is reported
        return False
    return True
