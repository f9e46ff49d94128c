"""Scoring a pickle's candidates from their observation, or from a cut-out of their segment."""

from __future__ import annotations

import tempfile
from itertools import groupby
from pathlib import Path

from ...errors import SourceError
from ...model.candidate import Candidate
from ...model.statuses import NO_BDF
from ..base import ReadOptions
from .host import CandCollection, State
from .objects import candidates_of
from .preparing import SearchedSegment, opened, require_rfpipe, state_of
from .recovering import recovered
from .sdm import in_folder, scan_for, scans_of


def regenerated(collection: CandCollection, sdm: Path, options: ReadOptions) -> list[Candidate]:
    """Have rfpipe read and calibrate the candidates' data as the search did, and find them there.

    Parameters
    ----------
    collection
        The candidates, with the preferences that they were found with.
    sdm
        The whole observation, or a cut-out.
    options
        With the ``gains``, which are required if the search named any, and a folder of ``bdfs``.

    Returns
    -------
    list of Candidate
        One for each row. Those that are not in `sdm`, or do not come back, have a status.
    """
    require_rfpipe()
    gainfile = getattr(collection.prefs, "gainfile", None)
    if gainfile and options.gains is None:
        raise SourceError(f"the search was calibrated with {gainfile}; give that file with --gains")
    searched = _searched_state(collection)
    times = searched.segmenttimes.tolist()
    listed = [dict(candidate.fields) for candidate in candidates_of(collection, state=searched)]
    try:
        scans = scans_of(sdm, in_folder(options.bdfs))
        candidates: list[Candidate] = []
        for number, group in groupby(listed, key=lambda fields: fields["segment"]):
            documents = list(group)
            scan = scan_for(scans, documents[0].get("candmjd"))
            if scan.bdf is None:
                reason = f"the BDF {scan.bdf_name} is missing; name its folder with --bdfs"
                candidates += [Candidate(item, status=NO_BDF, error=reason) for item in documents]
                continue
            wanted = SearchedSegment(times, number)
            with opened(scan, options.gains, vars(collection.prefs), wanted) as observation:
                candidates += recovered(observation, documents)
    except SourceError as error:
        raise SourceError(f"{sdm}: {error}") from error
    return candidates


def _searched_state(collection: CandCollection) -> State:
    """The search's state again, which knows when each of its segments began."""
    from rfpipe import metadata

    known = vars(metadata.Metadata())
    saved = {name: value for name, value in vars(collection.metadata).items() if name in known}
    prefs = dict(vars(collection.prefs))
    if (cached := getattr(getattr(collection, "_state", None), "_segmenttimes", None)) is not None:
        prefs["segmenttimes"] = cached.tolist()
    with tempfile.TemporaryDirectory() as workdir:
        return state_of(prefs, workdir, inmeta=saved)
