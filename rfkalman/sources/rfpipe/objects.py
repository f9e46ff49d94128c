"""rfpipe's ``CandCollection`` and ``CandData``, live or unpickled, as `Candidate` objects."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...errors import cause_of
from ...model.arrays import Floats
from ...model.burst import Burst
from ...model.candidate import Candidate, Document
from ...model.statuses import ERROR
from ...spectra.phased import phased_burst
from . import setup as rfpipe_setup

logger = logging.getLogger(__name__)

LOCATION = ("segment", "integration", "dmind", "dtind", "beamnum")


def rows_of(collection: Any) -> list[Document]:
    """The collection's candidates as dictionaries. A row with integration -1 is only a marker."""
    array = collection.array
    rows = (
        [dict(zip(array.dtype.names, row, strict=True)) for row in array.tolist()]
        if len(array)
        else []
    )
    return [row for row in rows if row["integration"] >= 0]


def location_of(row: Document) -> tuple[int, ...]:
    """rfpipe's ``candloc``."""
    return tuple(row[name] for name in LOCATION)


def scan_id(metadata: Any) -> str:
    return f"{metadata.datasetId}.{metadata.scan}.{metadata.subscan}"


def candidate_id(metadata: Any, row: Document) -> str:
    """The id that realfast gives the candidate's document."""
    return f"{scan_id(metadata)}_seg{row['segment']}-i{row['integration']}-dm{row['dmind']}-dt{row['dtind']}"


def candidates_of(
    collection: Any, canddata: Iterable[Any] = (), state: Any = None
) -> Iterator[Candidate]:
    """One candidate for each row, with its spectrum if the collection or `canddata` has it."""
    spectra = {
        tuple(item.loc): item
        for item in (*(getattr(collection, "canddata", None) or ()), *canddata)
    }
    states = (
        state,
        getattr(collection, "_state", None),
        *(item.state for item in spectra.values()),
    )
    state = next((state for state in states if hasattr(state, "_segmenttimes")), None)
    for row in rows_of(collection):
        yield _candidate(
            row, collection.metadata, collection.prefs, state, spectra.get(location_of(row))
        )


def lone_candidate(canddata: Any) -> Candidate:
    """A ``CandData`` that came with no collection."""
    row = dict(zip(LOCATION, map(int, canddata.loc), strict=True))
    snr1 = canddata.image.max() / canddata.image.std()
    state = canddata.state
    return _candidate({**row, "snr1": snr1}, state.metadata, state.prefs, state, canddata)


def _candidate(row: Document, metadata: Any, prefs: Any, state: Any, canddata: Any) -> Candidate:
    fields = {"candId": candidate_id(metadata, row), "scanId": scan_id(metadata), **row}
    try:
        fields |= _derived_fields(row, metadata, prefs, state)
        if canddata is None:
            return Candidate(fields)
        return Candidate(fields, _burst(canddata, metadata, prefs, 1e3 * fields["canddt"]))
    except Exception as error:
        logger.error("%s could not be read: %s", fields["candId"], cause_of(error))
        logger.debug("the failure in full", exc_info=True)
        return Candidate(fields, status=ERROR, error=cause_of(error))


def _derived_fields(row: Document, metadata: Any, prefs: Any, state: Any) -> Document:
    width_s = float(metadata.inttime * rfpipe_setup.resampling(prefs)[row["dtind"]])
    start = rfpipe_setup.segment_start_mjd(metadata, prefs, state, row["segment"])
    parts = [row[name] for name in ("snr1", "snrk", "snrarms") if name in row]
    fields = {
        "datasetId": str(metadata.datasetId),
        "scan": int(metadata.scan),
        "subscan": int(metadata.subscan),
        "source": None if metadata.source is None else str(metadata.source),
        "candmjd": None if start is None else start + row["integration"] * width_s / 86400,
        "canddm": float(rfpipe_setup.dm_trials(metadata, prefs, state)[row["dmind"]]),
        "canddt": width_s,
        "snrtot": math.hypot(*parts) if parts else None,
    }
    # While the array slews, the phase centre changes within a segment and only the host knows the one used.
    if (
        "l1" in row
        and metadata.radec is not None
        and getattr(metadata, "phasecenters", None) is None
    ):
        ra, dec = metadata.radec
        fields |= {
            "ra": math.degrees(ra + row["l1"] / math.cos(dec)),
            "dec": math.degrees(dec + row["m1"]),
        }
    return fields


def _burst(canddata: Any, metadata: Any, prefs: Any, row_ms: float) -> Burst | None:
    data = canddata.data
    if data is None or not data.size:
        return None
    peak = min(int(canddata.loc[1]), prefs.timewindow // 2)
    if data.ndim != 3 or not 0 <= peak < len(data):
        raise ValueError(f"the candidate is at row {peak} of data whose shape is {data.shape}")
    freqs: Floats | None = rfpipe_setup.freqs_ghz(metadata, prefs).astype(np.float64) * 1e3
    if (
        freqs is None or len(freqs) != data.shape[1]
    ):  # old versions could average channels as they read
        freqs = None
    elif (np.diff(freqs) < 0).any():  # spectral windows may overlap, or be chosen out of order
        order = np.argsort(freqs, kind="stable")
        freqs, data = freqs[order], data[:, order]
    return phased_burst(data, peak, freqs, row_ms)
