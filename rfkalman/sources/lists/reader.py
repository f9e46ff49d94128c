"""Candidate lists with their data files: clustered, cut and dedispersed (paper, section 3.2)."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...errors import SourceError, cause_of, logger_of
from ...model.candidate import Candidate, Document
from ...model.flags import LISTED_SNR, has_come_back
from ...spectra.dedisperse import Recording
from ..base import Batch, FileVersion, ReadOptions, raise_first, version_of
from ..recordings.candidates import brightness_of, candidate_at
from ..recordings.readings import CLEAR_SNR, readings_of, settled
from . import presto
from .clusters import Clusters, clusters_of
from .data_files import default_files
from .files import start_of_text, unzipped_name
from .layouts import UnclearListError
from .peaks import Peak
from .text import UnknownTableError, parse

logger = logger_of(__name__)

_LIST_SUFFIXES = (".cand", ".cands", ".singlepulse", ".trigger", ".spccl", ".fof")
_TABLE_SUFFIXES = (".csv", ".tsv")
_LIST_LIKE_NAME = re.compile(r"cand|trigger|pulse|burst|event|spccl", re.IGNORECASE)
# A file of any other name is a list only if it has fewer bad rows than this for each good one.
_MAX_BAD_ROWS_PER_GOOD = 2
# A batch's candidates are compared, to find interference that recurs. A kill repeats one batch.
_CLUSTERS_PER_BATCH = 64
_LISTS_REMEMBERED = 32
_PEAKS_TO_SETTLE = 3  # the brightest of a list, which show how its recording is to be read
# A pulse away from its row's time, or a sub-burst, needs this S/N. Noise near it seldom has.
_REAL_SNR = 4.5
_WIDEST_ROUNDING_S = 0.5


class _Worked(NamedTuple):
    """A list's clusters, and each file that they depend on as it was then."""

    clusters: list[Clusters]
    versions: dict[Path, FileVersion]

    def is_current(self, expected: list[Path]) -> bool:
        with suppress(OSError):
            return self.versions == _versions([*self.versions, *expected])
        return False


# A long list is read in many tasks, so what one of them has worked out is kept for the next.
_recent: dict[tuple[Path, FileVersion, ReadOptions], _Worked] = {}


def recognises(head: bytes, path: Path) -> bool:
    """Whether the file looks like a list. If it does, but cannot be read, that is then reported."""
    suffix = unzipped_name(path).suffix.lower()
    if suffix in _LIST_SUFFIXES:
        return True
    text = start_of_text(head)
    if "kalman_status" in text:  # one of our own exports
        return False
    is_named_so = _LIST_LIKE_NAME.search(path.name) is not None
    try:
        listing = parse(text)
    except UnknownTableError:
        return is_named_so
    except SourceError as error:
        return isinstance(error, UnclearListError)
    if suffix in _TABLE_SUFFIXES or (is_named_so and listing.problems and suffix == ".txt"):
        return True
    return len(listing.problems) < _MAX_BAD_ROWS_PER_GOOD * len(listing.detections)


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """A candidate for each cluster, by recording and then by time. The cursor counts clusters.

    Rows that cannot be used are reported by one `SourceError`, after all the others are given.
    """
    worked, problems = _worked(path, options)
    count = 0
    for files, beam, peaks in worked.clusters:
        if count + len(peaks) <= cursor:
            count += len(peaks)
            continue
        recording = _recording(files, peaks, options)
        for start in range(0, len(peaks), _CLUSTERS_PER_BATCH):
            candidates = []
            for peak in peaks[start : start + _CLUSTERS_PER_BATCH]:
                count += 1
                if count <= cursor:
                    continue
                try:
                    candidates += _candidates(recording, peak, beam, options)
                except (SourceError, OSError) as error:
                    problems.append(cause_of(error))
            if candidates:
                if not problems:  # otherwise the cursor stays, so that a later run meets them again
                    cursor = count
                yield Batch(candidates, cursor, companions=tuple(worked.versions))
    raise_first(problems)


def expected_companions(path: Path, options: ReadOptions) -> list[Path]:
    """The other files that a list would be read with, as far as is known without reading it."""
    infs = filter(None, map(presto.inf_beside, (path, *options.along)))
    return [*default_files(path, options), *options.along, *infs]


def _worked(path: Path, options: ReadOptions) -> tuple[_Worked, list[str]]:
    key = (path, version_of(path), options)
    expected = expected_companions(path, options)
    if (known := _recent.get(key)) and known.is_current(expected):
        return known, []
    clusters, problems = clusters_of(path, options)
    used = [file for each in clusters for file in each.files]
    worked = _Worked(clusters, _versions([file for file in (*expected, *used) if file.exists()]))
    if not problems:  # a list with problems is read in one task
        _recent[key] = worked
        for old in list(_recent)[:-_LISTS_REMEMBERED]:
            _recent.pop(old, None)
    return worked, problems


def _versions(paths: list[Path]) -> dict[Path, FileVersion]:
    return {path: version_of(path) for path in paths}


def _recording(files: tuple[Path, ...], peaks: list[Peak], options: ReadOptions) -> Recording:
    """The `files`, read in the way that shows the brightest of their `peaks` best."""
    readings = readings_of(files, options)
    snrs = [0.0] * len(readings)
    if len(readings) > 1:
        for peak in sorted(peaks, key=lambda peak: -peak.snr)[:_PEAKS_TO_SETTLE]:
            with suppress(SourceError, OSError):  # which scoring it will report
                found = [brightness_of(_found(each, peak, options)) for each in readings]
                snrs = list(map(max, snrs, found))
    return readings[settled(readings, snrs, options)]


def _candidates(
    recording: Recording, peak: Peak, beam: int | None, options: ReadOptions
) -> list[Candidate]:
    """That of a cluster's `peak`, and those of its sub-bursts that the data show to be apart."""
    candidates = [_described(_found(recording, peak, options), peak, beam)]
    for row in peak.sub_bursts:
        with suppress(SourceError):  # it is outside the recording
            found = _found(recording, row, options)
            is_real = found.fields.get("snr1", 0) > _REAL_SNR or brightness_of(found) > CLEAR_SNR
            if is_real and not any(_are_one(found, other) for other in candidates):
                candidates.append(_described(found, row, beam))
    if joined := 1 + len(peak.sub_bursts) - len(candidates):
        logger.warning(
            "%s: %d fainter rows near %.3f s show no pulse of their own, and were joined to it",
            recording.name,
            joined,
            peak.time_s,
        )
    return candidates


def _are_one(one: Candidate, other: Candidate) -> bool:
    """Whether their boxcars all but touch, or their fits have found the same pulse."""
    widths_s = [each.fields.get("canddt", 0.0) for each in (one, other)]
    starts_s = [each.fields["candtime"] for each in (one, other)]
    gap_s = starts_s[0] - starts_s[1] + (widths_s[0] - widths_s[1]) / 2
    fitted = one.burst.fit.time_s if one.burst and one.burst.fit else None
    is_drawn_in = (
        fitted is not None and 0 <= starts_s[0] + fitted.value - starts_s[1] <= widths_s[1]
    )
    return is_drawn_in or abs(gap_s) <= (sum(widths_s) + min(widths_s)) / 2


def _found(recording: Recording, peak: Peak, options: ReadOptions) -> Candidate:
    """The pulse at the row's time, or failing that anywhere that its rounding allows."""
    place = peak.dm, peak.time_s, peak.width_samples, options.width, peak.other_time_s
    candidate = candidate_at(recording, *place)
    snr = candidate.fields.get("snr1", 0.0)
    is_there = snr > _REAL_SNR and (math.isinf(peak.snr) or has_come_back(peak.snr, snr))
    if is_there or peak.rounding_s < recording.sample_s:
        return candidate
    wider = candidate_at(recording, *place, min(peak.rounding_s, _WIDEST_ROUNDING_S))
    return wider if wider.fields.get("snr1", 0.0) > max(snr, _REAL_SNR) else candidate


def _described(candidate: Candidate, peak: Peak, beam: int | None) -> Candidate:
    added: Document = {}
    if math.isfinite(peak.snr) and not has_come_back(peak.snr, candidate.fields.get("snr1")):
        added[LISTED_SNR] = peak.snr
    if beam is not None:
        added |= {"candId": f"{candidate.fields['candId']}-beam{beam}", "beamnum": beam}
    return replace(candidate, fields={**candidate.fields, **added})
