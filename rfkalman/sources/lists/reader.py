"""Candidate lists with their data files: clustered, cut and dedispersed (paper, section 3.2)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from pathlib import Path

from ...errors import SourceError, cause_of
from ..base import MAX_LIST_BYTES, Batch, ReadOptions, check_size
from ..recordings.candidates import candidate_at
from ..recordings.formats import is_recording, open_recording
from .cells import decoded
from .peaks import peaks_of
from .text import parse

_DATA_SUFFIXES = ("", ".fil", ".fits", ".sf")
_LIST_SUFFIXES = (".cand", ".cands", ".singlepulse")
_TABLE_SUFFIXES = (".csv", ".tsv")
# A file of any other name is a list only if it has fewer bad rows than this for each good one.
_MAX_BAD_ROWS_PER_GOOD = 2
# A batch's candidates are compared, to find interference that recurs. A kill repeats one batch.
_CLUSTERS_PER_BATCH = 64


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
    check_size("bytes", path.stat().st_size, MAX_LIST_BYTES)
    listing = parse(decoded(path.read_bytes()))
    problems = listing.problems
    count = 0
    by_file = attrgetter("file")
    for name, rows in groupby(sorted(listing.detections, key=by_file), by_file):
        try:
            recording = open_recording(_data_file(path, name, options))
        except (SourceError, OSError) as error:
            problems.append(f"{name or 'its data file'}: {cause_of(error)}")
            continue
        peaks = peaks_of(list(rows), listing.program, recording, options)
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
                yield Batch(candidates, cursor)
    if len(problems) > 1:
        raise SourceError(f"{problems[0]} (and {len(problems) - 1} more)")
    if problems:
        raise SourceError(problems[0])


def _data_file(path: Path, name: str, options: ReadOptions) -> Path:
    """The recording for those rows of the list at `path` whose ``file`` column is `name`."""
    if options.data is not None:
        return options.data
    if name:
        return path.parent / name
    for namesake in _namesakes(path):
        if is_recording(namesake):
            return namesake
    if options.only_data is None:
        raise SourceError(
            "no filterbank or PSRFITS of the same name is beside it; name one with --data"
        )
    return options.only_data


def _namesakes(path: Path) -> Iterator[Path]:
    """The paths that a list's recording might have, with the closest in name first."""
    stem = path.name
    while "." in stem:
        stem, _, _ = stem.rpartition(".")
        without_dm = re.sub(r"_DM[\d.]+$", "", stem)  # PRESTO writes one list for each DM
        for base in (stem, without_dm):
            for suffix in _DATA_SUFFIXES:
                yield path.parent / f"{base}{suffix}"
