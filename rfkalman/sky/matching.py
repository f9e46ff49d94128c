"""Which known source a candidate is."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..config import Config
from ..errors import expanded, logger_of
from ..model.candidate import Document
from ..model.known import KNOWN_KIND, KNOWN_SOURCE, MOCK, OTHER, REPEATER, TARGET
from ..model.physics import ARCSEC_PER_DEGREE, ARCSEC_PER_RADIAN
from .catalogue import Catalogue, KnownSource, read_catalogue, read_targets
from .mocks import is_mock
from .position import COARSEST_PIXELS_ARCSEC, Sighting

logger = logger_of(__name__)

_MOST_PROBLEMS_TOLD = 10


class KnownSources:
    """The sources of a `catalogue`, which may join several files, arranged for matching.

    Some may be `targets`. Unless it `is_whole`, a candidate that matches none keeps its old name.
    """

    def __init__(
        self, catalogue: Catalogue, targets: Sequence[KnownSource] = (), is_whole: bool = True
    ) -> None:
        self.catalogue = catalogue
        self.targets = targets
        self.is_whole = is_whole
        self._sources = sorted(catalogue.sources, key=lambda source: source.position.dec)
        self._decs = [source.position.dec for source in self._sources]
        self._vectors = np.array([source.position.unit_vector() for source in self._sources])
        self._radii = np.array([source.radius_arcsec for source in self._sources])
        self._widest_arcsec = float(self._radii.max(initial=0.0))

    def match(self, sighting: Sighting) -> KnownSource | None:
        """The source that fits best in position and DM, if any fits both."""
        position = sighting.position
        if position is None:
            return None
        strip_deg = (sighting.reach_arcsec + self._widest_arcsec) / ARCSEC_PER_DEGREE
        first = bisect_left(self._decs, position.dec - strip_deg)
        strip = slice(first, bisect_right(self._decs, position.dec + strip_deg))
        if strip.start == strip.stop:
            return None
        cosines = np.minimum(self._vectors[strip].dot(position.unit_vector()), 1.0)
        reaches_rad = (self._radii[strip] + sighting.reach_arcsec) / ARCSEC_PER_RADIAN
        offsets = np.arccos(np.maximum(cosines, -1.0)) / reaches_rad
        best, least_misfit = None, math.inf
        for place in np.nonzero(offsets <= 1)[0].tolist():
            source = self._sources[first + place]
            dm_offset = _dm_offset(source, sighting)
            # A likelihood, in which a vague position counts against a source.
            misfit = 8 * (offsets[place] ** 2 + dm_offset**2) + 2 * math.log(reaches_rad[place])
            if dm_offset <= 1 and misfit < least_misfit:
                best, least_misfit = source, misfit
        return best

    def complaint(self) -> str | None:
        """The first of the problems in one sentence, if there are any."""
        problems = self.catalogue.problems
        more = len(problems) - _MOST_PROBLEMS_TOLD
        told = problems[:_MOST_PROBLEMS_TOLD]
        if more > 0:
            told.append(f"and {more} more, which rfkalman doctor lists")
        return "; ".join(told) or None


def identity_of(document: Document, config: Config, mock: Document | None = None) -> Document:
    """The fields that name a candidate's source, which are None if it has lost its name.

    `mock` is realfast's record of the one in its scan, if there is one. A candidate that has been
    marked as a mock stays so, and one that was found as a target keeps that name.
    """
    if document.get(KNOWN_KIND) == MOCK or (mock is not None and is_mock(document, mock)):
        return {KNOWN_SOURCE: MOCK, KNOWN_KIND: MOCK}
    if TARGET in document or not (config.catalogues or config.targets):
        return {}
    sources = known_sources(config)
    source = sources.match(Sighting.of(document, config.beam_arcmin))
    if source is None:
        return {KNOWN_SOURCE: None, KNOWN_KIND: None} if sources.is_whole else {}
    return {KNOWN_SOURCE: source.name, KNOWN_KIND: REPEATER if source.is_repeater else OTHER}


def _dm_offset(source: KnownSource, sighting: Sighting) -> float:
    """How far apart their DMs are, where 1 is as far as they may be."""
    is_precise = max(source.radius_arcsec, sighting.reach_arcsec) <= COARSEST_PIXELS_ARCSEC
    if source.dm is not None and sighting.dm is not None:
        return abs(source.dm - sighting.dm) / (source.dm_reach + sighting.dm_tolerance(is_precise))
    # The position must then be enough by itself.
    return 1.0 if is_precise and sighting.reach_arcsec < COARSEST_PIXELS_ARCSEC else math.inf


_Version = tuple[int, int, int] | None
_loaded: dict[tuple[tuple[str, ...], ...], tuple[list[_Version], KnownSources]] = {}


def known_sources(config: Config) -> KnownSources:
    """The settings' catalogues and targets as last read, so that no search waits for a disk."""
    loaded = _loaded.get((config.catalogues, config.targets))
    return reloaded(config) if loaded is None else loaded[1]


def reloaded(config: Config, is_checked: bool = False) -> KnownSources:
    """The same, read again if a file has changed. Problems are logged then, unless `is_checked`."""
    key = config.catalogues, config.targets
    catalogues, targets = (
        [expanded(path, "catalogues and targets") for path in paths] for paths in key
    )
    versions = list(map(_version, catalogues + targets))
    if key not in _loaded or _loaded[key][0] != versions:
        wanted = Catalogue.joined(map(read_targets, targets))
        whole = Catalogue.joined([wanted, *map(read_catalogue, catalogues)])
        sources = KnownSources(whole, wanted.sources, bool(catalogues and not whole.problems))
        _loaded[key] = versions, sources
        if not is_checked and (complaint := sources.complaint()):
            logger.error(
                "%s. Sources that could be read, and are used: %d", complaint, len(whole.sources)
            )
    return _loaded[key][1]


def _version(path: Path) -> _Version:
    with suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_mtime_ns, status.st_size
    return None
