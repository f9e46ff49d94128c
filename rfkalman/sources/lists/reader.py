"""Candidate lists with their data files: clustered, cut and dedispersed (paper, section 3.2)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from ...errors import SourceError, cause_of
from ..base import (
    MAX_LIST_BYTES,
    Batch,
    FileVersion,
    ReadOptions,
    check_size,
    raise_first,
    version_of,
)
from ..recordings.candidates import candidate_at
from ..recordings.formats import is_recording, open_recording
from .cells import decoded
from .peaks import Peak, peaks_of
from .text import parse

_DATA_SUFFIXES = ("", ".fil", ".fits", ".sf")
_LIST_SUFFIXES = (".cand", ".cands", ".singlepulse")
_TABLE_SUFFIXES = (".csv", ".tsv")
# A file of any other name is a list only if it has fewer bad rows than this for each good one.
_MAX_BAD_ROWS_PER_GOOD = 2
# A batch's candidates are compared, to find interference that recurs. A kill repeats one batch.
_CLUSTERS_PER_BATCH = 64
_LISTS_REMEMBERED = 32


class _Clusters(NamedTuple):
    """Those of a list's clusters that are in one recording."""

    data_file: Path
    version: FileVersion
    peaks: list[Peak]

    def is_current(self, path: Path, name: str, options: ReadOptions) -> bool:
        """Whether the rows of the list at `path` that have this `name` still mean that file."""
        with suppress(SourceError, OSError):
            return version_of(_data_file(path, name, options)) == self.version
        return False


_recent: dict[tuple[Path, FileVersion, ReadOptions], dict[str, _Clusters]] = {}


def recognises(head: bytes, path: Path) -> bool:
    """Whether the file is named as a list, or its first lines read as one."""
    suffix = path.suffix.lower()
    if suffix in _LIST_SUFFIXES:  # so that a damaged list is reported rather than passed over
        return True
    try:
        listing = parse(decoded(head))
    except SourceError:
        return False
    if suffix in _TABLE_SUFFIXES:
        return True
    return len(listing.problems) < _MAX_BAD_ROWS_PER_GOOD * len(listing.detections)


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """A candidate for each cluster, in order of time. The cursor counts clusters.

    Rows that cannot be used are reported by one `SourceError`, after all the others are given.
    """
    clusters, problems = _clusters(path, options)
    count = 0
    for name, (data_file, _version, peaks) in clusters.items():
        if count + len(peaks) <= cursor:
            count += len(peaks)
            continue
        recording = open_recording(data_file)
        for start in range(0, len(peaks), _CLUSTERS_PER_BATCH):
            candidates = []
            for peak in peaks[start : start + _CLUSTERS_PER_BATCH]:
                count += 1
                if count <= cursor:
                    continue
                try:
                    candidates.append(
                        candidate_at(
                            recording, peak.dm, peak.time_s, peak.width_samples, options.width
                        )
                    )
                except (SourceError, OSError) as error:
                    problems.append(cause_of(error))
            if candidates:
                if not problems:  # otherwise the cursor stays, so that a later run meets them again
                    cursor = count
                yield Batch(candidates, cursor, companions={name: data_file})
    raise_first(problems)


def default_data_file(path: Path, options: ReadOptions) -> Path | None:
    """The recording for those rows of the list at `path` that name none, if there is one."""
    if options.data is not None:
        return options.data
    return next(filter(is_recording, _namesakes(path)), options.only_data)


def _clusters(path: Path, options: ReadOptions) -> tuple[dict[str, _Clusters], list[str]]:
    """The list's clusters by the name in their ``file`` column, and its problems.

    A long list is read in many tasks, so what one of them has worked out is kept for the next.
    """
    key = (path, version_of(path), options)
    known = _recent.get(key)
    if known and all(each.is_current(path, name, options) for name, each in known.items()):
        return known, []
    check_size("bytes", path.stat().st_size, MAX_LIST_BYTES)
    listing = parse(decoded(path.read_bytes()))
    problems = listing.problems
    clusters = {}
    by_file = attrgetter("file")
    for name, rows in groupby(sorted(listing.detections, key=by_file), by_file):
        try:
            data_file = _data_file(path, name, options)
            version = version_of(data_file)
            recording = open_recording(data_file)
        except (SourceError, OSError) as error:
            problems.append(f"{name or 'its data file'}: {cause_of(error)}")
            continue
        peaks = peaks_of(list(rows), listing.program, recording, options)
        clusters[name] = _Clusters(data_file, version, peaks)
    if not problems:  # a list with problems is read in one task
        _recent[key] = clusters
        for old in list(_recent)[:-_LISTS_REMEMBERED]:
            _recent.pop(old, None)
    return clusters, problems


def _data_file(path: Path, name: str, options: ReadOptions) -> Path:
    """The recording for those rows of the list at `path` whose ``file`` column is `name`."""
    if name and options.data is None:
        return path.parent / name
    if data_file := default_data_file(path, options):
        return data_file
    raise SourceError(
        "no filterbank or PSRFITS of the same name is beside it; name one with --data"
    )


def _namesakes(path: Path) -> Iterator[Path]:
    """The paths that a list's recording might have, with the closest in name first."""
    stem = path.name
    while "." in stem:
        stem, _, _ = stem.rpartition(".")
        without_dm = re.sub(r"_DM[\d.]+$", "", stem)  # PRESTO writes one list for each DM
        for base in (stem, without_dm):
            for suffix in _DATA_SUFFIXES:
                yield path.parent / f"{base}{suffix}"
