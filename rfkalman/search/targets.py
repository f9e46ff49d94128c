"""The settings' targets, and what a segment that was phased to them gives a store."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..config import Config
from ..errors import SourceError, cause_of, is_passing, logger_of
from ..model.arrays import Floats
from ..model.candidate import Document, Record
from ..model.exposure import Exposure
from ..model.physics import ARCSEC_PER_RADIAN
from ..sky.catalogue import KnownSource
from ..sky.matching import known_sources
from ..sky.position import COARSEST_PIXELS_ARCSEC, pair_in
from ..sources.rfpipe.candidates import scan_id
from ..sources.rfpipe.tap.description import Beams, SearchSetup, Segment, Target, TargetedSegment
from ..sources.rfpipe.tap.phasing import NO_DATA
from .beam import BeamSearch

logger = logger_of(__name__)

_LEAST_DM_REACH = 5.0
_SAME_ARCSEC = 0.5
_PRIMARY_BEAM_ARCMIN_GHZ = 42.0  # the VLA's FWHM is this over the frequency


def targets_of(config: Config) -> list[Target]:
    """Each source of the ``targets`` files once, at its best position."""
    sources: list[KnownSource] = []
    for source in sorted(known_sources(config).targets, key=lambda source: source.radius_arcsec):
        if not any(_is_same(source, other) for other in sources):
            sources.append(source)
    return [target_of(source, config) for source in sources]


def _is_same(one: KnownSource, other: KnownSource) -> bool:
    """Merged catalogues may list a source twice, under two names."""
    if one.name == other.name:
        return True
    if abs((one.dm or 0.0) - (other.dm or 0.0)) > _LEAST_DM_REACH:
        return False
    return one.position.separation_arcsec(other.position) <= max(one.radius_arcsec, _SAME_ARCSEC)


def target_of(source: KnownSource, config: Config) -> Target:
    """A source that has a DM."""
    assert source.dm is not None
    reach = max(config.target_dm_share * source.dm, source.dm_reach, _LEAST_DM_REACH)
    dms = max(source.dm - reach, 0.0), source.dm + reach
    return Target(source.name, *source.position, source.radius_arcsec, *dms, source.is_repeater)


def target_records(
    segment: Segment, found: Sequence[Document], config: Config, threshold: float | None = None
) -> tuple[list[Record], list[Record]]:
    """The events in a segment's beams, and an `Exposure` for each target. Nothing is raised.

    Parameters
    ----------
    found
        The host's own candidates in the segment. A burst that is one of those is left to it.
    threshold
        In place of the one that follows from the trials.
    """
    if config.max_cc is not None and len(found) > config.max_cc:
        found = ()  # realfast indexes none of such a segment
    events: list[Record] = []
    exposures = []
    for part in segment.targeted:
        offset_arcmin = math.hypot(*part.place) * ARCSEC_PER_RADIAN / 60
        scan = scan_id(segment.search.metadata)
        times = part.start_mjd, part.start_mjd
        exposure = Exposure(part.target.name, scan, part.segment, *times, offset_arcmin)
        may_pass = False
        try:
            if part.beams is None:
                raise SourceError(part.refusal)
            search = BeamSearch(part, segment.search, config, threshold)
            events += search.events([document for document in found if _is_near(document, part)])
            exposure = _searched(exposure, search, part.beams, segment, config)
        except Exception as error:
            if not isinstance(error, SourceError):
                logger.error("the search of %s has failed", part.target.name, exc_info=True)
            exposure = exposure._replace(refusal=cause_of(error).removeprefix(f"{scan}: "))
            _warn_once(scan, part.target.name, exposure.refusal)
            may_pass = is_passing(error)
        exposures.append(replace(exposure.as_record(), may_pass=may_pass))
    return events, exposures


def bare_beam(z: Floats, freqs_mhz: Floats, integration_s: float, target: Target) -> Segment:
    """A made-up segment of one beam `z` (ntime, nchan), with nothing to test its baselines by."""
    none = np.zeros(len(freqs_mhz), int)
    groups = np.zeros((1, len(z), 2, 1), np.complex64)
    beams = Beams(
        z=z[None],
        groups=groups,
        delays=none,
        bands=none,
        freqs_ghz=freqs_mhz / 1e3,
        places=[(0.0, 0.0)],
        centre=(0.0, 0.0),
        reach_rad=0.0,
        noise=1.0,
        share_kept=1.0,
    )
    metadata = {"datasetId": "", "scan": 1, "subscan": 1, "source": "", "inttime": integration_s}
    part = TargetedSegment(target, 0, 0.0, None, None, (0.0, 0.0), beams)
    return Segment(SearchSetup(metadata, {}, False, None, {}), [], None, [part])


def _is_near(document: Document, part: TargetedSegment) -> bool:
    place = pair_in(document, "kalman_l", "kalman_m") or pair_in(document, "l1", "m1")
    if place is None or "candmjd" not in document:
        return False
    apart_arcsec = math.dist(place, part.place) * ARCSEC_PER_RADIAN
    return apart_arcsec < COARSEST_PIXELS_ARCSEC + part.target.radius_arcsec


def _searched(
    exposure: Exposure, search: BeamSearch, beams: Beams, segment: Segment, config: Config
) -> Exposure:
    if beams.noise is None:
        raise SourceError(NO_DATA)
    integration_s = float(segment.search.metadata["inttime"])
    freqs_ghz = np.sort(beams.freqs_ghz.astype(float))
    noise_jy = None
    if config.scoring.sefd is not None:
        band_hz = 1e9 * float(np.median(np.diff(freqs_ghz))) * len(freqs_ghz) * beams.share_kept
        noise_jy = config.scoring.sefd / math.sqrt(2 * band_hz * integration_s)
    widths = exposure.offset_arcmin * freqs_ghz.mean() / _PRIMARY_BEAM_ARCMIN_GHZ
    return exposure._replace(
        start_mjd=search.span_mjd[0],
        stop_mjd=search.span_mjd[1],
        beam_gain=0.5 ** (4 * widths**2),
        integration_s=integration_s,
        threshold=search.threshold,
        noise=beams.noise,
        noise_jy=noise_jy,
        share_recorded=search.share_recorded,
    )


@lru_cache
def _warn_once(scan: str, target: str, reason: str) -> None:
    logger.warning("%s is not searched in %s: %s", target, scan, reason)
