"""One candidate from a cut-out SDM, at a position, DM and time that the user gives."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....errors import SourceError
from ....model.candidate import ORIGIN, Candidate, Document
from ....model.physics import SECONDS_PER_DAY
from ....model.statuses import NOT_RECOVERED
from ...base import Batch, ReadOptions
from ..candidates import scan_id
from ..tap.description import METADATA, attributes_of
from ..tap.visibilities import Sweep
from .observation import OpenScan, gains_of, opened
from .positions import View, view_of
from .scans import in_folder, is_sdm, scan_for, scans_of
from .visibilities import NOTHING_LEFT, Prepared, prepared

_WIDTHS = (1, 2, 4, 8)  # those that realfast searches
_REACH = 8  # integrations either side of the given time in which the burst is looked for
_FAINTEST_SNR = 5.0  # no search triggers under this, so it means that the burst is not there


def recognises(head: bytes, path: Path) -> bool:
    """Whether `path` is an SDM's folder."""
    return is_sdm(path)


def read(path: Path, options: ReadOptions, cursor: int) -> Iterator[Batch]:
    """The one candidate. Its ``snr1`` is what an image of realfast's would show."""
    if cursor:
        return
    dm, ra_deg, dec_deg = _required(options)
    scans = scans_of(path, in_folder(options.bdfs))
    if options.mjd is None and sum(scan.bdf is not None for scan in scans) > 1:
        raise SourceError("it holds several scans, so give the time as --mjd")
    scan = scan_for(scans, options.mjd)
    if scan.bdf is None:
        raise SourceError(f"its BDF {scan.bdf_name} is missing; name its folder with --bdfs")
    with opened(scan, options.gains, prefs=None) as observation:
        view = view_of(observation.centre, ra_deg, dec_deg)
        _check_in_field(observation, view)
        given = Sweep(_integration_of(observation, options), 1, dm)
        if trouble := observation.outside(given):
            raise SourceError(f"the burst is outside it: {trouble}")
        data = prepared(observation)
        if data is None:
            raise SourceError(NOTHING_LEFT)
        sweep = _best_boxcar(observation, data, given, data.imaged(view), options.width)
        fields = _fields(observation, sweep, view, options)
        candidate = _candidate(data, sweep, data.imaged(view), fields)
    yield Batch([candidate], 1, companions=gains_of(options))


def _required(options: ReadOptions) -> tuple[float, float, float]:
    flags = {
        "--gains": options.gains,
        "--ra": options.ra,
        "--dec": options.dec,
        "--dm": options.dm,
        "--time or --mjd": options.mjd if options.time is None else options.time,
    }
    missing = [flag for flag, value in flags.items() if value is None]
    if missing or options.dm is None or options.ra is None or options.dec is None:
        raise SourceError(f"to score a burst in an SDM, give {', '.join(missing)}")
    if options.dm < 0:
        raise SourceError(f"rfpipe cannot dedisperse to the negative DM {options.dm:g}")
    return options.dm, options.ra, options.dec


def _integration_of(observation: OpenScan, options: ReadOptions) -> int:
    time_s = options.time or 0.0
    if options.mjd is not None:
        time_s = (options.mjd - observation.start_mjd) * SECONDS_PER_DAY
    place = time_s / observation.state.inttime
    if place < observation.integrations:  # late in the last one, it would round to one past it
        return min(round(place), observation.integrations - 1)
    return round(place)


def _check_in_field(observation: OpenScan, view: View) -> None:
    offset = math.hypot(view.l_rad, view.m_rad)
    if offset > 1 / observation.state.uvres:  # twice as far as the edge of rfpipe's images
        ra, dec = map(math.degrees, view.centre)
        raise SourceError(
            f"that position is {60 * math.degrees(math.asin(min(offset, 1))):.0f}′ from its phase "
            f"centre, at --ra {ra:.5f} --dec {dec:.5f} in degrees, and so outside the field"
        )


def _best_boxcar(
    observation: OpenScan, data: Prepared, given: Sweep, view: View, width: int | None
) -> Sweep:
    """The start and width near the `given` one at which the phased, dedispersed signal peaks."""
    window, peak = data.window(given, view)
    profile = window.real.sum(axis=(1, 2), dtype=np.float64)
    snrs = {}
    for boxcar in _WIDTHS if width is None else (width,):
        for start in range(max(peak - _REACH, 0), min(peak + _REACH + 1, len(profile))):
            sweep = Sweep(given.first + start - peak, boxcar, given.dm)
            if start + boxcar <= len(profile) or (width and not observation.outside(sweep)):
                snrs[sweep] = profile[start : start + boxcar].sum() / math.sqrt(boxcar)
    if not snrs:
        raise SourceError(f"a burst {width} integrations wide does not fit in it at that time")
    return max(snrs, key=snrs.__getitem__)


def _fields(observation: OpenScan, sweep: Sweep, view: View, options: ReadOptions) -> Document:
    state = observation.state
    metadata = state.metadata
    scan = scan_id(attributes_of(metadata, METADATA))
    place = f"i{sweep.first}-dm{sweep.dm:.2f}-w{sweep.width}-at{options.ra:.5f}{options.dec:+.5f}"
    return {
        "candId": f"{scan}_{place}",
        "scanId": scan,
        "datasetId": metadata.datasetId,
        "source": metadata.source,
        "integration": sweep.first,
        "candtime": sweep.first * state.inttime,
        "candmjd": observation.start_mjd + sweep.first * state.inttime / SECONDS_PER_DAY,
        "canddm": sweep.dm,
        "canddt": sweep.width * state.inttime,
        "ra": options.ra,
        "dec": options.dec,
        "l1": view.l_rad,
        "m1": view.m_rad,
        # A scan's cut-outs each count their integrations from 0, and so can give the same id.
        ORIGIN: hashlib.sha256(f"{observation.start_mjd:.8f}".encode()).hexdigest()[:16],
    }


def _candidate(data: Prepared, sweep: Sweep, view: View, fields: Document) -> Candidate:
    burst = data.burst(sweep, view)
    views = (view, data.refined(view, burst))
    snr1 = max(snr for each in views for snr in data.image_snrs(sweep, each, [data.grid()]))
    if snr1 >= _FAINTEST_SNR:
        return Candidate(fields | {"snr1": snr1}, burst)
    reason = f"its image S/N there is only {snr1:.1f}; check the gains, position, DM and time"
    return Candidate(fields | {"snr1": snr1}, status=NOT_RECOVERED, error=reason)
