"""Candidate lists with their data files: clustered, cut and dedispersed (paper, section 3.2)."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from ...errors import SourceError, cause_of
from ...spectra.dedisperse import Recording
from ..base import (
    HEAD_BYTES,
    MAX_LIST_BYTES,
    MAX_WIDTH_SAMPLES,
    Batch,
    NoCandidatesError,
    ReadOptions,
    check_size,
    head_of,
)
from ..recordings import psrfits, sigproc
from ..recordings.candidates import candidate_at
from .clustering import brightest, friends_of_friends
from .text import Detection, decoded, parse

_DATA_SUFFIXES = ("", ".fil", ".fits", ".sf")
_LIST_SUFFIXES = (".cand", ".cands", ".singlepulse")


def recognises(head: bytes, path: Path) -> bool:
    if (
        path.suffix.lower() in _LIST_SUFFIXES
    ):  # so that a damaged list is reported rather than passed over
        return True
    try:
        listing = parse(decoded(head))
    except SourceError:
        return False
    return len(listing.problems) < 2 * len(listing.detections) or path.suffix.lower() in (
        ".csv",
        ".tsv",
    )


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """A batch for each cluster. Rows that cannot be used are reported after all the others are given."""
    check_size("bytes", path.stat().st_size, MAX_LIST_BYTES)
    listing = parse(decoded(path.read_bytes()))
    problems, count = listing.problems, 0
    for name, rows in groupby(
        sorted(listing.detections, key=lambda row: row.file), lambda row: row.file
    ):
        try:
            recording = open_recording(_data_file(path, name, options))
        except (SourceError, OSError) as error:
            problems.append(f"{name or 'its data file'}: {cause_of(error)}")
            continue
        for time_s, dm, width in _peaks(list(rows), listing.program, recording, options):
            count += 1
            if count <= cursor:
                continue
            try:
                candidate = candidate_at(recording, dm, time_s, width, options.width)
            except SourceError as error:
                problems.append(cause_of(error))
            else:  # after a problem the cursor stays, so that a later run meets it again
                cursor = cursor if problems else count
                yield Batch([candidate], cursor)
    if problems:
        raise SourceError(problems[0] + f" (and {len(problems) - 1} more)" * (len(problems) > 1))


def open_recording(path: Path) -> Recording:
    """A filterbank or PSRFITS file."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    for source in (sigproc, psrfits):
        if source.recognises(head, path):
            return source.open_recording(path)
    raise NoCandidatesError("it is neither a filterbank nor PSRFITS")


def is_recording(path: Path) -> bool:
    """Whether `path` is a readable file that starts as a filterbank or FITS does."""
    head = head_of(path)
    return sigproc.recognises(head, path) or psrfits.recognises(head, path)


def _data_file(path: Path, name: str, options: ReadOptions) -> Path:
    if options.data is not None:
        return options.data
    if name:
        return path.parent / name
    stem = path.name
    while "." in stem:
        stem = stem.rpartition(".")[0]
        bare = re.sub(r"_DM[\d.]+$", "", stem)  # PRESTO writes one list for each DM
        for beside in (
            path.parent / f"{base}{suffix}" for base in (stem, bare) for suffix in _DATA_SUFFIXES
        ):
            if is_recording(beside):
                return beside
    if options.only_data is None:
        raise SourceError(
            "no filterbank or PSRFITS of the same name is beside it; name one with --data"
        )
    return options.only_data


def _peaks(
    rows: list[Detection], program: str, recording: Recording, options: ReadOptions
) -> list[tuple[float, float, int]]:
    """The time at the top of the band, DM and width of each cluster's brightest row that passes the cuts."""
    snrs, times, dms, samples, seconds = np.array([row[:5] for row in rows], dtype=float).T
    dms, times = np.clip(dms, -1e9, 1e9), np.clip(times, -1e12, 1e12)
    widths = np.clip(
        np.where(seconds > 0, seconds / recording.sample_s, samples), 0, MAX_WIDTH_SAMPLES
    )
    sweeps = (dms - recording.reference_dm) * recording.delays_s(recording.reference_dm + 1)[0]
    if (
        program == "FREDDA"
    ):  # it counts boxcars from 0, and times their last sample at the bottom of the band
        times = times - sweeps - widths / 2 * recording.sample_s
        widths = widths + 1
    # A pulse seen at the wrong DM keeps its time at mid-band, so that is where its detections line up.
    labels = friends_of_friends(times + sweeps / 2, dms, options.link_time, options.link_dm)
    peaks = brightest(labels, snrs)
    for values, low, high in ((snrs, options.min_snr, None), (dms, options.min_dm, options.max_dm)):
        peaks = peaks[(values[peaks] >= (-np.inf if low is None else low))]
        peaks = peaks[(values[peaks] <= (np.inf if high is None else high))]
    return sorted((float(times[i]), float(dms[i]), round(widths[i])) for i in peaks)
