"""Lists that are named together with their data file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..base import ReadOptions, head_of


def paired(paths: Sequence[Path], options: ReadOptions) -> tuple[list[Path], ReadOptions]:
    """Take data files out of `paths` if they are there only for the lists beside them.

    A single one also serves any list that has no data file of its own name.
    """
    if len(paths) < 2 or options.time is not None:
        return list(paths), options
    from . import reader as lists

    data = [path for path in paths if lists.is_recording(path)]
    if not data or not any(
        lists.recognises(head_of(path), path) for path in paths if path not in data
    ):
        return list(paths), options
    only = data[0].absolute() if len(data) == 1 else None
    return [path for path in paths if path not in data or not _opens(path)], replace(
        options, only_data=only
    )


def _opens(path: Path) -> bool:
    from .reader import open_recording

    try:
        open_recording(path)
    except Exception:  # it stays among the inputs, where its fault is reported
        return False
    return True
