"""From the description of a segment, live, spooled or unpickled, to `Candidate` objects."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...errors import cause_of, is_passing, logger_of
from ...model.arrays import Floats, Ints
from ...model.burst import Beam, Burst
from ...model.candidate import Candidate, Document
from ...model.physics import SECONDS_PER_DAY
from ...model.rescue import THRESHOLD, TRIGGER_SNR
from ...model.statuses import ERROR
from ...spectra.fit.beam import with_beam
from ...spectra.phased import phased_beam
from ...spectra.visibilities.beam import Integrations
from ...spectra.visibilities.burst import visibility_burst
from ...spectra.visibilities.samples import binned, samples_of
from ...spectra.visibilities.tilt import Tilt
from .derived import dm_trials, freqs_ghz, lags_of, segment_start_mjd, width_trials
from .host import Visibilities
from .tap.description import Imaging, SearchSetup, Segment, Trigger

logger = logger_of(__name__)

# rfpipe's ``snrtot`` adds whichever of these a search has, in quadrature.
_SNR_COLUMNS = ("snr1", "snrk", "snrarms")
_ROUGH_CHANNELS = 64  # at least. A burst that fills under two of them is taken for interference.
_FEWEST_WIDTHS = 8  # in a shorter segment, subtracting its mean costs a burst over 6% of its S/N


def scan_id(metadata: Mapping[str, object]) -> str:
    """rfpipe's ``scanId``, with which every candidate's id starts."""
    return f"{metadata['datasetId']}.{metadata['scan']}.{metadata['subscan']}"


def candidates_of(segment: Segment) -> list[Candidate]:
    """A candidate for each trigger. One with no spectrum, or that cannot be read, has a status.

    Where there are visibilities, they take the place of the host's spectrum.
    """
    return [_candidate(trigger, segment) for trigger in segment.triggers]


class GridCell(NamedTuple):
    """Where the search found a candidate.

    Attributes
    ----------
    place, dm
        Its l and m in the image, in radians, and its DM.
    width, inttime_s
        Its boxcar, in integrations, and the length of one.
    lags : (nchan,)
        From `lags_of`.
    """

    place: tuple[float, float]
    dm: float
    width: int
    inttime_s: float
    lags: Floats


Window = tuple[Burst, Beam]  # what `phased_beam` makes of the host's `CandData.data`


def window_of(data: Visibilities, peak: int, freqs_ghz: Floats, cell: GridCell) -> Window:
    """The spectrum in row `peak` of `CandData.data`, whose channels are in the host's order."""
    freqs_mhz = freqs_ghz.astype(np.float64) * 1e3
    row_ms = 1e3 * float(cell.inttime_s * cell.width)
    if len(freqs_mhz) != data.shape[1]:  # old versions could average channels as they read
        return phased_beam(data, peak, None, row_ms, cell.dm)
    order = _ascending(freqs_mhz)
    lags = cell.lags[order] / cell.width
    return phased_beam(data[:, order], peak, freqs_mhz[order], row_ms, cell.dm, lags)


def imaged_burst(
    trigger: Trigger, cell: GridCell, imaging: Imaging, window: Window | None
) -> Burst:
    """The burst in a trigger's visibilities, or its `window`'s if those have too few baselines."""
    assert trigger.visibilities is not None
    freqs_mhz = imaging.freqs_ghz.astype(np.float64) * 1e3
    order = _ascending(freqs_mhz)
    row = without_steady(trigger.visibilities, cell.width, imaging)
    samples = samples_of(row[:, order], imaging.u[:, order], imaging.v[:, order])
    tilt = None if imaging.w is None else Tilt.of(samples.u, samples.v, imaging.w[:, order])
    around: Integrations | Beam | None = None
    if trigger.around is not None:
        around = _integrations(trigger.around, cell, imaging, order)
    elif window is not None and len(window[0].spectrum) == len(freqs_mhz):
        around = window[1]
        if imaging.steady is not None and around.baseline is not None:  # the row has lost that too
            around = replace(around, baseline=np.zeros(len(freqs_mhz)))
    neighbours = None if window is None else window[0]
    burst = visibility_burst(
        samples,
        cell.place,
        imaging.pixel,
        freqs_mhz[order],
        neighbours,
        imaging.centre,
        tilt,
        around,
    )
    return burst if window is None or burst.noise.samples else with_beam(*window)


def rough_burst(trigger: Trigger, segment: Segment) -> Burst:
    """The burst in a trigger's own cell, in few channels. That is several times quicker to score.

    The trigger has an `Extent.SUMMED_ROW`, and the burst's position counts from its pixel.
    """
    imaging = segment.imaging
    if trigger.visibilities is None or imaging is None or imaging.w is None:
        raise ValueError("the trigger's visibilities are not at hand")
    freqs_mhz = imaging.freqs_ghz.astype(np.float64) * 1e3
    order = _ascending(freqs_mhz)
    width = width_trials(segment.search)[trigger.row["dtind"]]
    baselines = imaging.u[:, order], imaging.v[:, order], imaging.w[:, order]
    if imaging.steady is not None:
        imaging = imaging._replace(steady=imaging.steady.sum(axis=2, keepdims=True))
    row = without_steady(trigger.visibilities, width, imaging)[:, order]
    direction = Tilt.of(*baselines).direction(trigger.row["l1"], trigger.row["m1"])
    factor = max(len(freqs_mhz) // _ROUGH_CHANNELS, 1)
    samples = binned(row, baselines, direction, factor)
    middles_mhz = freqs_mhz[order][factor // 2 :: factor][: samples.u.shape[1]].copy()
    return visibility_burst(samples, (0.0, 0.0), imaging.pixel, middles_mhz)


def _integrations(
    sums: Visibilities, cell: GridCell, imaging: Imaging, order: Ints | slice
) -> Integrations:
    before = (len(sums) - cell.width) // 2
    # Rows that lie wholly beyond the segment are left off.
    (present,) = np.nonzero([row.any() for row in sums])
    first = min(present.min(initial=before), before)
    sums = sums[first : max(present.max(initial=0) + 1, before + cell.width)]
    baseline_rows: float = imaging.integrations
    if imaging.steady is not None and is_long_enough(imaging.integrations, cell.width):
        sums = sums - imaging.steady.sum(axis=2) * (sums != 0)
    elif imaging.steady is not None:
        baseline_rows = math.inf
    return Integrations(
        sums=sums[:, :, order].astype(np.complex64, copy=False),
        pulse=range(before - first, before - first + cell.width),
        lags=cell.lags[order],
        row_s=cell.inttime_s,
        dm=cell.dm,
        baseline_rows=baseline_rows,
    )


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
    if (freqs_mhz[1:] < freqs_mhz[:-1]).any():
        return np.argsort(freqs_mhz, kind="stable")
    return slice(None)


def _candidate(trigger: Trigger, segment: Segment) -> Candidate:
    row = trigger.row
    scan = scan_id(segment.search.metadata)
    place = f"seg{row['segment']}-i{row['integration']}-dm{row['dmind']}-dt{row['dtind']}"
    fields = {"candId": f"{scan}_{place}", "scanId": scan, **row}  # as realfast names it
    try:
        fields |= _derived_fields(row, segment.search)
        if trigger.found is not None:
            fields[TRIGGER_SNR] = trigger.found["snr1"]
        return Candidate(fields, _burst(trigger, segment, fields))
    except Exception as error:
        cause = f"its search has no {error}" if isinstance(error, KeyError) else cause_of(error)
        logger.error("%s could not be read: %s", fields["candId"], cause)
        logger.debug("the failure in full", exc_info=True)
        return Candidate(fields, status=ERROR, error=cause, may_pass=is_passing(error))


def _burst(trigger: Trigger, segment: Segment, fields: Document) -> Burst | None:
    """From the visibilities, or from the host's window if there are none or they fail."""
    search = segment.search
    data = trigger.window
    has_window = data is not None and data.size
    if not has_window and trigger.visibilities is None:
        return None
    width = width_trials(search)[fields["dtind"]]
    pixel = trigger.found or fields
    place = pixel.get("l1", 0.0), pixel.get("m1", 0.0)
    dm = fields["canddm"]
    freqs = freqs_ghz(search)
    cell = GridCell(place, dm, width, search.metadata["inttime"], lags_of(search, freqs, dm, width))
    window = None
    if data is not None and has_window:
        # The window is centred on the candidate, unless the start of the segment cuts it short.
        peak = min(int(fields["integration"]), search.prefs["timewindow"] // 2)
        if data.ndim != 3 or not 0 <= peak < len(data):
            raise ValueError(f"the candidate is at row {peak} of data whose shape is {data.shape}")
        window = window_of(data, peak, freqs, cell)
    if trigger.visibilities is not None and segment.imaging is not None:
        try:
            return imaged_burst(trigger, cell, segment.imaging, window)
        except Exception as error:
            if is_passing(error):  # its window would give a poorer score for good
                raise
            name = fields["candId"]
            logger.error("the visibilities of %s could not be used: %s", name, cause_of(error))
            logger.debug("the failure in full", exc_info=True)
    return window and with_beam(*window)


def _derived_fields(row: Document, search: SearchSetup) -> Document:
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
        **threshold_field(search.prefs.get("sigma_image1")),
    }


def threshold_field(sigma_image1: object) -> Document:
    """The search's own threshold as a document has it, if the preference is a number."""
    return {THRESHOLD: float(sigma_image1)} if isinstance(sigma_image1, int | float) else {}


def _sky_position(row: Document, search: SearchSetup) -> Document:
    """``ra`` and ``dec`` in degrees, or nothing if they cannot be known."""
    # If the phase centre moves within a segment, only the host knows the one that it used.
    if "l1" not in row or search.metadata["radec"] is None or search.moving:
        return {}
    ra, dec = search.metadata["radec"]
    return {
        "ra": math.degrees(ra + row["l1"] / math.cos(dec)),
        "dec": math.degrees(dec + row["m1"]),
    }
