"""Files that are read together: lists with their recordings, and PRESTO's lists for each DM."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..base import ReadOptions, head_of


def paired(
    paths: Sequence[Path], named: Sequence[Path], options: ReadOptions
) -> dict[Path, ReadOptions]:
    """The files to read, each with options that name those to be read with it.

    Parameters
    ----------
    paths
        All of a command's files.
    named
        Those of them that it names one by one. A recording among these is only there for the lists,
        if there are any, unless `options` have a ``time``.
    options
        Its flags.
    """
    jobs = dict.fromkeys(paths, options)
    if len(jobs) < 2:
        return jobs
    if options.time is None:
        jobs = _with_recordings(jobs, named, options)
    return _by_family(jobs)


def _with_recordings(
    jobs: dict[Path, ReadOptions], named: Sequence[Path], options: ReadOptions
) -> dict[Path, ReadOptions]:
    # Imported here, so that a command with one file does not wait for these formats.
    from ..recordings.formats import is_recording
    from ..recordings.observations import observations_in
    from . import reader
    from .data_files import namesake_of

    # One that does not open stays among the inputs, where its fault is reported.
    recordings = {path: path.absolute() for path in named if is_recording(path) and _opens(path)}
    if not recordings:
        return jobs
    others = {path: options for path in jobs if path not in recordings}
    lists = [path for path in others if reader.recognises(head_of(path), path)]
    if not lists:
        return jobs
    if options.data is not None:
        return others
    observation_of = {
        path.resolve(): observation.paths
        for observation in observations_in(recordings.values())
        for path in observation.paths
    }
    for path in lists:
        own = tuple(recordings.values())
        if namesake := namesake_of(path):
            own = observation_of.get(namesake.resolve(), ())
        if own:
            others[path] = replace(options, only_data=own[0], more_data=own[1:])
    return others


def _by_family(jobs: dict[Path, ReadOptions]) -> dict[Path, ReadOptions]:
    """Make one job of each observation's lists for each DM. Those that are empty add nothing."""
    families = defaultdict(list)
    for path in jobs:
        if ".singlepulse" in path.suffixes:
            from .presto import family_of

            if family := family_of(path):
                families[family].append(path)
    jobs = dict(jobs)
    for members in families.values():
        first, *others = sorted(filter(_has_content, members)) or members[:1]
        for path in set(members) - {first}:
            del jobs[path]
        jobs[first] = replace(jobs[first], along=tuple(path.absolute() for path in others))
    return jobs


def _has_content(path: Path) -> bool:
    with suppress(OSError):
        return path.stat().st_size > 0
    return True  # so that its fault is reported


def _opens(path: Path) -> bool:
    from ..recordings.formats import open_recording

    try:
        open_recording(path)
    except Exception:
        return False
    return True
