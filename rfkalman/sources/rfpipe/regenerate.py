"""Making a candidate's spectra again from its observation, through rfpipe itself."""

from __future__ import annotations

import logging
import tempfile
from pathlib import Path

from ...errors import SourceError, cause_of
from ...model.candidate import Candidate
from ..base import SECONDS_PER_DAY
from .host import CandCollection, Metadata, State
from .objects import candidates_of
from .segment import Segment
from .tap.reading import location_of, rows_of

logger = logging.getLogger(__name__)


def regenerated(collection: CandCollection, sdm: Path, gains: Path | None) -> list[Candidate]:
    """Have rfpipe read, calibrate and phase the data of each candidate as the search did.

    Parameters
    ----------
    collection
        One segment's candidates, with the preferences that they were found with.
    sdm
        The observation, which must hold the collection's scan.
    gains
        The calibration. It is required if the search used one.

    Returns
    -------
    list of Candidate
        One for each row. If `sdm` is another observation they have no spectra, with a warning.
    """
    _require_rfpipe()
    gainfile = getattr(collection.prefs, "gainfile", None)
    if gainfile and gains is None:
        raise SourceError(f"the search was calibrated with {gainfile}; give that file with --gains")
    with tempfile.TemporaryDirectory() as scratch:
        state = _reopened(collection, sdm, gains, scratch)
        if _starts_differ(state.metadata, collection.metadata):
            name = collection.metadata.datasetId
            logger.warning("%s is not the observation %s, whose spectra stay missing", sdm, name)
            return list(candidates_of(collection))
        return _reproduced(collection, state)


def _require_rfpipe() -> None:
    try:
        from rfpipe import preferences, reproduce, state  # noqa: F401
    except Exception as error:  # a broken installation raises more than ImportError
        raise SourceError(
            f"--sdm needs rfpipe, which cannot be imported ({cause_of(error)})"
        ) from error


def _reopened(collection: CandCollection, sdm: Path, gains: Path | None, workdir: str) -> State:
    """The search's state again, except that it saves nothing."""
    from rfpipe import preferences, state

    # Another version of rfpipe may have saved preferences that this one would refuse.
    known = vars(preferences.Preferences())
    prefs = {name: value for name, value in vars(collection.prefs).items() if name in known}
    prefs |= {name: False for name in known if name.startswith("save")}
    prefs["workdir"] = workdir
    prefs["gainfile"] = None if gains is None else str(gains.resolve())
    prefs["loglevel"] = "WARNING"
    scan = collection.metadata.scan
    try:
        return state.State(
            sdmfile=str(sdm.resolve()), sdmscan=int(scan), inprefs=prefs, showsummary=False
        )
    except Exception as error:
        raise SourceError(f"rfpipe cannot open scan {scan} of {sdm} ({cause_of(error)})") from error


def _starts_differ(opened: Metadata, saved: Metadata) -> bool:
    apart_s = abs(opened.starttime_mjd - saved.starttime_mjd) * SECONDS_PER_DAY
    return apart_s > saved.inttime / 2


def _reproduced(collection: CandCollection, state: State) -> list[Candidate]:
    from rfpipe import reproduce

    state.segmenttimes  # noqa: B018 (rfpipe's reproduction expects it to be cached)
    candidates: list[Candidate] = []
    segment = None
    for row in rows_of(collection):
        location = location_of(row)
        # Reading and calibrating serve a whole segment.
        if segment is None or row["segment"] != segment.number:
            prepared = reproduce.pipeline_dataprep(state, location)
            segment = Segment(state, row["segment"], prepared)
        corrected = reproduce.pipeline_datacorrect(state, location, data_prep=prepared)
        snrk = row.get("snrk", 0.0)
        canddata = reproduce.pipeline_canddata(state, location, corrected, snrk=snrk)
        candidates += candidates_of(collection, [canddata], segment=segment, rows=[row])
    return candidates
