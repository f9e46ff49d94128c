"""Finding a search's candidates again in their visibilities, and checking that they came back."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from ....errors import SourceError, cause_of, logger_of
from ....model.candidate import Candidate, Document
from ....model.physics import SECONDS_PER_DAY
from ....model.statuses import ERROR, NO_BDF, NO_SNR, NOT_RECOVERED, OUTSIDE_CUTOUT
from ....spectra.visibilities.image_snr import Grid
from ...base import ReadOptions
from ..candidates import candidates_of, threshold_field
from ..host import CandCollection, State
from ..tap.description import segment_of
from ..tap.visibilities import Sweep
from .observation import (
    OpenScan,
    SearchedSegment,
    opened,
    require_rfpipe,
    rfpipe_version,
    state_of,
)
from .positions import View, views_of
from .scans import in_folder, scan_for, scans_of
from .visibilities import NOTHING_LEFT, Prepared, prepared

logger = logger_of(__name__)

# The same data give the same S/N to a percent, and a neighbouring gain solution costs about 3%.
# Wrong gains in one spectral window of eight cost 12%, and make a flat burst look structured.
_MOST_LOST = 0.07
_MOST_LOST_SIGMA = 0.6  # a faint candidate is mostly noise, which any other flagging changes
_MOST_LOST_UNKNOWN = 0.15  # without the search's preferences, the flagging is another
_MOST_GAINED = 0.25  # better gains do no harm, but much more means that it is another candidate
_EXACT = 0.015  # another time than the document's is believed only if the S/N is this close
# Without the search's preferences, its images may have had these sizes as well as production's.
_OTHER_SIZES = (128, 256, 512, 1024, 4096)


class _Sought(NamedTuple):
    """What a document says of its candidate. Its position may be read in several `views`."""

    sweep: Sweep
    views: list[View]
    snr1: float


class _Trial(NamedTuple):
    """One reading of a document, and the image S/N that it gives."""

    sweep: Sweep
    view: View
    snr: float


def recovered(observation: OpenScan, documents: Sequence[Document]) -> list[Candidate]:
    """A candidate for each document. One that did not come back has a status and no burst.

    The observation is read once, and only if some candidate is in it. If that fails, this raises.
    """
    placed = [_placed(observation, document) for document in documents]
    data = prepared(observation) if any(isinstance(item, _Sought) for item in placed) else None
    candidates = []
    for document, item in zip(documents, placed, strict=True):
        if isinstance(item, Candidate):
            candidates.append(item)
        elif data is None:
            candidates.append(Candidate(document, status=NOT_RECOVERED, error=NOTHING_LEFT))
        else:
            try:
                candidates.append(_found(observation, data, document, item))
            except Exception as error:
                logger.debug("the failure in full", exc_info=True)
                candidates.append(Candidate(document, status=ERROR, error=cause_of(error)))
    return candidates


def _placed(observation: OpenScan, document: Document) -> _Sought | Candidate:
    """Where to look for a candidate, or the candidate with a status if there is nowhere."""
    snr1 = document.get("snr1")
    if not isinstance(snr1, int | float) or not math.isfinite(snr1):
        return Candidate(document, status=NO_SNR)
    inttime = observation.state.inttime
    try:
        time_s = (_number(document, "candmjd") - observation.start_mjd) * SECONDS_PER_DAY
        width = max(round(_number(document, "canddt") / inttime), 1)
        sweep = Sweep(round(time_s / inttime), width, _number(document, "canddm"))
        views = views_of(document, observation.centre)
        trouble = observation.outside(sweep)
    except (ValueError, OverflowError) as error:
        return Candidate(document, status=ERROR, error=str(error))
    if trouble:
        return Candidate(document, status=OUTSIDE_CUTOUT, error=trouble)
    return _Sought(sweep, views, snr1)


def _found(observation: OpenScan, data: Prepared, document: Document, sought: _Sought) -> Candidate:
    grids = _grids(observation, data)
    snr1 = sought.snr1

    def nearest(sweeps: list[Sweep], views: list[View]) -> _Trial:
        trials = [
            _Trial(sweep, view, snr)
            for sweep in sweeps
            for view in views
            for snr in data.image_snrs(sweep, view, grids)
        ]
        return min(trials, key=lambda trial: abs(trial.snr - snr1))

    best = nearest([sought.sweep], sought.views)
    if observation.overrun(sought.sweep) > 0 and not _is_exact(best.snr, snr1):
        reason = "the cut-out ends one integration before its sweep does, and that part matters"
        return Candidate(document, status=OUTSIDE_CUTOUT, error=reason)
    # rfpipe, and the program that makes cut-outs, each round a segment's start.
    beside = [sought.sweep._replace(first=sought.sweep.first + step) for step in (-1, 1)]
    inside = [sweep for sweep in beside if not observation.outside(sweep)]
    if inside and not _agrees(observation, best.snr, snr1):
        moved = nearest(inside, sought.views)
        if _is_exact(moved.snr, snr1):
            best = moved
    burst = data.burst(best.sweep, best.view)
    snr = best.snr
    if not _agrees(observation, snr, snr1) and observation.searched_with != rfpipe_version():
        # Each version of rfpipe has its own baselines, which can move a source by a pixel.
        snr = nearest([best.sweep], [best.view, data.refined(best.view, burst)]).snr
    if _agrees(observation, snr, snr1):
        return Candidate(threshold_field(observation.state.prefs.sigma_image1) | document, burst)
    return Candidate(document, status=NOT_RECOVERED, error=_disagreement(observation, snr, snr1))


def _grids(observation: OpenScan, data: Prepared) -> list[Grid]:
    """Each kind of image that the search may have made."""
    own = data.grid()
    if observation.searched_with is None:
        sizes = [(own.npix_l, own.npix_m), *((size, size) for size in _OTHER_SIZES)]
        return [Grid(*size, own.cell, wraps) for size in sizes for wraps in (True, False)]
    # The saved ``snr1`` is from the CPU, unless the search was not asked to reproduce it.
    if observation.state.fftmode == "cuda" and own.wraps:
        return [own, own._replace(wraps=False)]
    return [own]


def _is_exact(snr: float, snr1: float) -> bool:
    return math.isclose(snr, snr1, rel_tol=_EXACT)


def _agrees(observation: OpenScan, snr: float, snr1: float) -> bool:
    share = _MOST_LOST_UNKNOWN if observation.searched_with is None else _MOST_LOST
    return snr1 - max(share * snr1, _MOST_LOST_SIGMA) <= snr <= (1 + _MOST_GAINED) * snr1


def _disagreement(observation: OpenScan, snr: float, snr1: float) -> str:
    reason = (
        f"its image S/N comes back as {snr:.1f}, not {snr1:.1f}; "
        "the gains, the data or the preferences are not those of the search"
    )
    if observation.searched_with not in (None, rfpipe_version()):
        reason += f", which used rfpipe {observation.searched_with} and not {rfpipe_version()}"
    return reason


def _number(document: Document, name: str) -> float:
    value = document.get(name)
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"its document has no number for {name}")
    return float(value)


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
    listed = [dict(item.fields) for item in candidates_of(segment_of(collection, state=searched))]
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
