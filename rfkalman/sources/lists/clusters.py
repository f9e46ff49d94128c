"""From a list's text to its clusters, each with the files that hold its data."""

from __future__ import annotations

from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from ...errors import SourceError, cause_of, logger_of
from ...model.dialects import DIALECTS, PRESTO
from ..base import ReadOptions
from ..recordings.observations import Observation
from ..recordings.readings import as_stated
from . import presto
from .data_files import DataFiles, of_beam
from .detections import Detections
from .files import text_of
from .peaks import Peak, peaks_of, time_in
from .text import Listing, parse

logger = logger_of(__name__)

_MOST_NAMED = 10


class Clusters(NamedTuple):
    """Those of a list's clusters that are of one beam, in one observation.

    The `beam` is None unless the observation has to serve other beams too.
    """

    files: tuple[Path, ...]
    beam: int | None
    peaks: list[Peak]


def clusters_of(path: Path, options: ReadOptions) -> tuple[list[Clusters], list[str]]:
    """The clusters of the list at `path` and those read along with it, and all their problems."""
    listing = _listing(path, options)
    problems = listing.problems
    by_file: dict[str, dict[int | None, Detections]] = defaultdict(lambda: defaultdict(Detections))
    for row in listing.detections:
        by_file[row.file][row.beam].append(row)
    listing.detections = Detections()  # which frees them
    data_files = DataFiles(path, options)
    clusters = []
    for name in sorted(by_file):
        by_beam = by_file[name]
        is_split = any(row.files > 1 for rows in by_beam.values() for row in rows)
        try:
            observations = data_files.of_name(name, is_split or listing.dialect.names_first_file)
        except (SourceError, OSError) as error:
            problems.append(cause_of(error))
            continue
        found = []
        for beam in sorted(by_beam, key=lambda beam: -1 if beam is None else beam):
            try:
                own = of_beam(observations, beam, set(by_beam))
                for observation, rows in _by_time(by_beam[beam], own):
                    recording = as_stated(observation.recording, options)
                    peaks = peaks_of(rows, listing.dialect, recording, options)
                    found.append(Clusters(observation.paths, beam, peaks))
            except SourceError as error:
                problems.append(cause_of(error))
        clusters += _with_beams_only_if_shared(found, path)
    return clusters, problems


def _listing(path: Path, options: ReadOptions) -> Listing:
    """The rows of the list at `path` and of those read with it. A bad list costs only itself."""
    try:
        listing = _one_listing(path, options)
    except (SourceError, OSError) as error:
        if not options.along:
            raise
        listing = Listing(PRESTO, problems=[cause_of(error)])  # only its lists are read together
    for other in options.along:
        try:
            more = _one_listing(other, options)
        except (SourceError, OSError) as error:
            listing.problems.append(f"{other.name}: {cause_of(error)}")
            continue
        listing.detections.extend(more.detections)
        listing.problems += [f"{other.name}: {problem}" for problem in more.problems]
    return listing


def _one_listing(path: Path, options: ReadOptions) -> Listing:
    chosen = DIALECTS[options.list_format] if options.list_format else None
    listing = parse(text_of(path), chosen)
    if listing.titles:
        lines = ", ".join(map(str, listing.titles[:_MOST_NAMED]))
        logger.warning("%s: these lines were taken for titles, not rows: %s", path, lines)
    if listing.dialect is PRESTO and (inf := presto.inf_beside(path)):
        listing.detections = presto.with_inf(listing.detections, inf)
    return listing


def _by_time(
    rows: Detections, observations: list[Observation]
) -> list[tuple[Observation, Detections]]:
    """Share rows out among observations, which only their MJDs can do."""
    if len(observations) == 1:
        return [(observations[0], rows)]
    shares: list[Detections] = [Detections() for _ in observations]
    for row in rows:
        dated = row._replace(time_s=None, sample=None)
        holding = [
            share
            for share, (_, recording) in zip(shares, observations, strict=True)
            if row.mjd and 0 <= time_in(recording, dated) < recording.nsamples * recording.sample_s
        ]
        if len(holding) != 1:
            one, other, *_ = (observation.paths[0].name for observation in observations)
            raise SourceError(
                f"{one} and {other} are not parts of one observation, and it does not say which "
                "its rows are from; name only its own with --data"
            )
        holding[0].append(dated)
    return [pair for pair in zip(observations, shares, strict=True) if pair[1]]


def _with_beams_only_if_shared(found: list[Clusters], path: Path) -> list[Clusters]:
    files = [each.files for each in found]
    if len(set(files)) == len(files):
        return [each._replace(beam=None) for each in found]
    logger.warning(
        "%s: rows of several beams are looked for in one recording; give each beam's with --data",
        path,
    )
    return found
