"""From the description of a segment, live, spooled or unpickled, to `Candidate` objects."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ...errors import cause_of, logger_of
from ...model.arrays import Floats, Ints
from ...model.burst import Burst
from ...model.candidate import Candidate, Document
from ...model.physics import SECONDS_PER_DAY
from ...model.statuses import ERROR
from ...spectra.phased import phased_burst
from ...spectra.visibilities.burst import visibility_burst
from ...spectra.visibilities.samples import samples_of
from .derived import dm_trials, freqs_ghz, segment_start_mjd, width_trials
from .host import Visibilities
from .tap.description import Imaging, Search, Segment, Trigger

logger = logger_of(__name__)

# rfpipe's ``snrtot`` adds whichever of these a search has, in quadrature.
_SNR_COLUMNS = ("snr1", "snrk", "snrarms")
_FEWEST_WIDTHS = 8  # in a shorter segment, subtracting its mean costs a burst over 6% of its S/N


def scan_id(metadata: Mapping[str, object]) -> str:
    """rfpipe's ``scanId``, with which every candidate's id starts."""
    return f"{metadata['datasetId']}.{metadata['scan']}.{metadata['subscan']}"


def candidates_of(segment: Segment) -> list[Candidate]:
    """A candidate for each trigger. One with no spectrum, or that cannot be read, has a status.

    Where there are visibilities, they take the place of the host's spectrum.
    """
    return [
        _with_visibilities(_candidate(trigger, segment.search), trigger, segment)
        for trigger in segment.triggers
    ]


def row_burst(
    row: Visibilities, trigger: tuple[float, float], imaging: Imaging, window: Burst | None
) -> Burst:
    """The burst near the `trigger` (l, m) in a `row` whose channels are in the host's order."""
    freqs_mhz = imaging.freqs_ghz.astype(np.float64) * 1e3
    order = _ascending(freqs_mhz)
    samples = samples_of(row[:, order], imaging.u[:, order], imaging.v[:, order])
    return visibility_burst(
        samples, trigger, imaging.pixel, freqs_mhz[order], window, imaging.centre
    )


def window_burst(
    data: Visibilities, peak: int, freqs_ghz: Floats, row_ms: float, dm: float
) -> Burst:
    """The burst in row `peak` of `CandData.data`, whose channels are in the host's order."""
    freqs_mhz = freqs_ghz.astype(np.float64) * 1e3
    if len(freqs_mhz) != data.shape[1]:  # old versions could average channels as they read
        return phased_burst(data, peak, None, row_ms, dm)
    order = _ascending(freqs_mhz)
    return phased_burst(data[:, order], peak, freqs_mhz[order], row_ms, dm)


def is_long_enough(integrations: int, width: int) -> bool:
    """Whether a segment's mean can stand for the steady sky, beside a burst of this `width`."""
    return integrations >= _FEWEST_WIDTHS * width


def without_steady(row: Visibilities, width: int, imaging: Imaging) -> Visibilities:
    """`row` less any steady sky that rfpipe left in, which one row could not tell from a burst."""
    if imaging.steady is None or not is_long_enough(imaging.integrations, width):
        return row
    return row - imaging.steady * (row != 0)  # it is still 0 where it is flagged


def _ascending(freqs_mhz: Floats) -> Ints | slice:
    """The channels by frequency. Spectral windows may overlap, or be chosen out of order."""
    if (np.diff(freqs_mhz) < 0).any():
        return np.argsort(freqs_mhz, kind="stable")
    return slice(None)


def _candidate(trigger: Trigger, search: Search) -> Candidate:
    row = trigger.row
    scan = scan_id(search.metadata)
    place = f"seg{row['segment']}-i{row['integration']}-dm{row['dmind']}-dt{row['dtind']}"
    fields = {"candId": f"{scan}_{place}", "scanId": scan, **row}  # as realfast names it
    try:
        fields |= _derived_fields(row, search)
        return Candidate(fields, _window_burst_of(trigger, search, fields))
    except Exception as error:
        logger.error("%s could not be read: %s", fields["candId"], cause_of(error))
        logger.debug("the failure in full", exc_info=True)
        return Candidate(fields, status=ERROR, error=cause_of(error))


def _window_burst_of(trigger: Trigger, search: Search, fields: Document) -> Burst | None:
    data = trigger.window
    if data is None or not data.size:
        return None
    # The window is centred on the candidate, unless the start of the segment cuts it short.
    peak = min(int(fields["integration"]), search.prefs["timewindow"] // 2)
    if data.ndim != 3 or not 0 <= peak < len(data):
        raise ValueError(f"the candidate is at row {peak} of data whose shape is {data.shape}")
    return window_burst(data, peak, freqs_ghz(search), 1e3 * fields["canddt"], fields["canddm"])


def _with_visibilities(candidate: Candidate, trigger: Trigger, segment: Segment) -> Candidate:
    """`candidate` with a burst from its visibilities, or as it was if they give none."""
    fields = candidate.fields
    if trigger.visibilities is None or segment.imaging is None:
        return candidate
    try:
        width = width_trials(segment.search)[fields["dtind"]]
        row = without_steady(trigger.visibilities, width, segment.imaging)
        burst = row_burst(row, (fields["l1"], fields["m1"]), segment.imaging, candidate.burst)
    except Exception as error:
        name = fields["candId"]
        logger.error("the visibilities of %s could not be used: %s", name, cause_of(error))
        logger.debug("the failure in full", exc_info=True)
        return candidate
    if candidate.burst is not None and not burst.noise.samples:
        return candidate
    return Candidate(fields, burst)


def _derived_fields(row: Document, search: Search) -> Document:
    """The fields of realfast's document that are not columns of the collection."""
    metadata = search.metadata
    width_s = float(metadata["inttime"] * width_trials(search)[row["dtind"]])
    mjd = segment_start_mjd(search, row["segment"])
    if mjd is not None:
        mjd += row["integration"] * width_s / SECONDS_PER_DAY
    snrs = [row[name] for name in _SNR_COLUMNS if name in row]
    return {
        "datasetId": str(metadata["datasetId"]),
        "scan": int(metadata["scan"]),
        "subscan": int(metadata["subscan"]),
        "source": None if metadata["source"] is None else str(metadata["source"]),
        "candmjd": mjd,
        "canddm": float(dm_trials(search)[row["dmind"]]),
        "canddt": width_s,
        "snrtot": math.hypot(*snrs) if snrs else None,
        **_sky_position(row, search),
    }


def _sky_position(row: Document, search: Search) -> Document:
    """``ra`` and ``dec`` in degrees, or nothing if they cannot be known."""
    # If the phase centre moves within a segment, only the host knows the one that it used.
    if "l1" not in row or search.metadata["radec"] is None or search.moving:
        return {}
    ra, dec = search.metadata["radec"]
    return {
        "ra": math.degrees(ra + row["l1"] / math.cos(dec)),
        "dec": math.degrees(dec + row["m1"]),
    }
