"""rfpipe's ``CandCollection`` and ``CandData``, live or unpickled, as `Candidate` objects."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ...errors import cause_of, logger_of
from ...model.arrays import Floats, Ints
from ...model.burst import Burst
from ...model.candidate import Candidate, Document
from ...model.statuses import ERROR
from ...spectra.phased import phased_burst
from ...spectra.visibilities.burst import visibility_burst
from ...spectra.visibilities.samples import samples_of
from ..base import SECONDS_PER_DAY
from .derived import dm_trials, freqs_ghz, segment_start_mjd, width_trials
from .host import CandCollection, CandData, Metadata, Preferences, State, Visibilities
from .segment import Imaging, SegmentRows
from .tap.reading import LOCATION_COLUMNS, location_of, rows_of

logger = logger_of(__name__)

# rfpipe's ``snrtot`` adds whichever of these a search has, in quadrature.
_SNR_COLUMNS = ("snr1", "snrk", "snrarms")


def scan_id(metadata: Metadata) -> str:
    """rfpipe's ``scanId``, with which every candidate's id starts."""
    return f"{metadata.datasetId}.{metadata.scan}.{metadata.subscan}"


def candidate_id(metadata: Metadata, row: Document) -> str:
    """The id that realfast gives the document of one of `rows_of`."""
    place = f"seg{row['segment']}-i{row['integration']}-dm{row['dmind']}-dt{row['dtind']}"
    return f"{scan_id(metadata)}_{place}"


def candidates_of(
    collection: CandCollection,
    canddata: Iterable[CandData] = (),
    state: State | None = None,
    segment: SegmentRows | None = None,
    rows: Iterable[Document] | None = None,
) -> Iterator[Candidate]:
    """Make a candidate of each row of a collection, which is left as it was.

    Parameters
    ----------
    collection
        One segment's candidates.
    canddata
        Spectra to use beside those that the collection holds. They are matched to rows by location.
    state
        The search's state, if it is at hand. It knows when each segment started.
    segment
        The visibilities, if they are at hand. They then take the place of the host's spectra.
    rows
        Those of `rows_of` that are wanted; by default all.

    Yields
    ------
    Candidate
        In the order of the rows. One with no spectrum, or that cannot be read, has a status.
    """
    own_canddata = getattr(collection, "canddata", None) or ()
    spectra = {tuple(item.loc): item for item in (*own_canddata, *canddata)}
    states = [
        state,
        None if segment is None else segment.state,
        getattr(collection, "_state", None),
    ]
    states += [item.state for item in spectra.values()]
    timed_state = next((each for each in states if hasattr(each, "_segmenttimes")), None)
    for row in rows_of(collection) if rows is None else rows:
        spectrum = spectra.get(location_of(row))
        candidate = _candidate(row, collection.metadata, collection.prefs, timed_state, spectrum)
        yield candidate if segment is None else _with_visibilities(candidate, segment)


def lone_candidate(canddata: CandData) -> Candidate:
    """Make a candidate of a ``CandData`` that came with no collection. Its image gives the S/N."""
    row = _location_row(canddata)
    row["snr1"] = canddata.image.max() / canddata.image.std()
    state = canddata.state
    return _candidate(row, state.metadata, state.prefs, state, canddata)


def _location_row(canddata: CandData) -> Document:
    return dict(zip(LOCATION_COLUMNS, map(int, canddata.loc), strict=True))


def _candidate(
    row: Document,
    metadata: Metadata,
    prefs: Preferences,
    state: State | None,
    canddata: CandData | None,
) -> Candidate:
    fields = {"candId": candidate_id(metadata, row), "scanId": scan_id(metadata), **row}
    try:
        fields |= _derived_fields(row, metadata, prefs, state)
        if canddata is None:
            return Candidate(fields)
        burst = _burst(canddata, metadata, prefs, 1e3 * fields["canddt"], fields["canddm"])
        return Candidate(fields, burst)
    except Exception as error:
        logger.error("%s could not be read: %s", fields["candId"], cause_of(error))
        logger.debug("the failure in full", exc_info=True)
        return Candidate(fields, status=ERROR, error=cause_of(error))


def _with_visibilities(candidate: Candidate, segment: SegmentRows) -> Candidate:
    """`candidate` with a burst from its visibilities, or as it was if they give none."""
    try:
        burst = _visibility_burst(dict(candidate.fields), segment, candidate.burst)
    except Exception as error:
        name = candidate.fields["candId"]
        logger.error("the visibilities of %s could not be used: %s", name, cause_of(error))
        logger.debug("the failure in full", exc_info=True)
        return candidate
    if burst is None or (candidate.burst is not None and not burst.noise.samples):
        return candidate
    return Candidate(candidate.fields, burst)


def _visibility_burst(fields: Document, segment: SegmentRows, window: Burst | None) -> Burst | None:
    row = segment.row(fields) if "l1" in fields else None
    return None if row is None else row_burst(row, (fields["l1"], fields["m1"]), segment, window)


def row_burst(
    row: Visibilities, trigger: tuple[float, float], imaging: Imaging, window: Burst | None
) -> Burst:
    """The burst near the `trigger` (l, m) in a `row` whose channels are in the host's order."""
    freqs_mhz = imaging.freqs_ghz.astype(np.float64) * 1e3
    order = _ascending(freqs_mhz)
    u, v = imaging.baselines
    samples = samples_of(row[:, order], u[:, order], v[:, order])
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


def _ascending(freqs_mhz: Floats) -> Ints | slice:
    """The channels by frequency. Spectral windows may overlap, or be chosen out of order."""
    if (np.diff(freqs_mhz) < 0).any():
        return np.argsort(freqs_mhz, kind="stable")
    return slice(None)


def _derived_fields(
    row: Document, metadata: Metadata, prefs: Preferences, state: State | None
) -> Document:
    """The fields of realfast's document that are not columns of the collection."""
    width_s = float(metadata.inttime * width_trials(prefs)[row["dtind"]])
    mjd = segment_start_mjd(metadata, prefs, state, row["segment"])
    if mjd is not None:
        mjd += row["integration"] * width_s / SECONDS_PER_DAY
    snrs = [row[name] for name in _SNR_COLUMNS if name in row]
    return {
        "datasetId": str(metadata.datasetId),
        "scan": int(metadata.scan),
        "subscan": int(metadata.subscan),
        "source": None if metadata.source is None else str(metadata.source),
        "candmjd": mjd,
        "canddm": float(dm_trials(metadata, prefs, state)[row["dmind"]]),
        "canddt": width_s,
        "snrtot": math.hypot(*snrs) if snrs else None,
        **_sky_position(row, metadata),
    }


def _sky_position(row: Document, metadata: Metadata) -> Document:
    """``ra`` and ``dec`` in degrees, or nothing if they cannot be known."""
    if "l1" not in row or metadata.radec is None:
        return {}
    if getattr(metadata, "phasecenters", None) is not None:
        # The phase centre moves within a segment, and only the host knows the one that it used.
        return {}
    ra, dec = metadata.radec
    return {
        "ra": math.degrees(ra + row["l1"] / math.cos(dec)),
        "dec": math.degrees(dec + row["m1"]),
    }


def _burst(
    canddata: CandData, metadata: Metadata, prefs: Preferences, row_ms: float, dm: float
) -> Burst | None:
    data = canddata.data
    if data is None or not data.size:
        return None
    # The window is centred on the candidate, unless the start of the segment cuts it short.
    peak = min(_location_row(canddata)["integration"], prefs.timewindow // 2)
    if data.ndim != 3 or not 0 <= peak < len(data):
        raise ValueError(f"the candidate is at row {peak} of data whose shape is {data.shape}")
    return window_burst(data, peak, freqs_ghz(metadata, prefs), row_ms, dm)
