"""Reading, calibrating and flagging a stretch of an SDM, through rfpipe itself."""

from __future__ import annotations

import codecs
import logging
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ....errors import SourceError, cause_of, logger_of
from ....model.physics import SECONDS_PER_DAY, Radec
from ...base import ReadOptions
from ..candidates import is_long_enough
from ..host import State, Visibilities
from ..tap.visibilities import Sweep, first_integrations
from .scans import Scan

logger = logger_of(__name__)

# rfpipe's preferences by name, as realfast indexes them or a pickle holds them.
Prefs = Mapping[str, Any]

# Without the search's preferences, these of realfast's production are added to rfpipe's defaults.
_PRODUCTION: Prefs = {"npix_max": 2048, "uvoversample": 1.5}
_LARGEST_GB = 16.0  # rfpipe's own default for a segment; more is a whole scan, and no cut-out

# A Dask worker's threads take turns, so that it holds one segment. Nor is CASA safe in threads.
_one_at_a_time = threading.RLock()

_HEADER_LINES = 3
_COLUMNS = 17  # up to the calibrator's name, which is the last that rfpipe reads


class SearchedSegment(NamedTuple):
    """Segment `number` of a search whose segments had these start and stop `times` (MJD)."""

    times: Sequence[Sequence[float]]
    number: int


def require_rfpipe(purpose: str = "reading an SDM") -> None:
    """Raise `SourceError` unless rfpipe can be imported."""
    try:
        from rfpipe import preferences, source, state, util  # noqa: F401
    except Exception as error:  # a broken installation raises more than ImportError
        raise SourceError(
            f"{purpose} needs rfpipe, which cannot be imported ({cause_of(error)})"
        ) from error


def rfpipe_version() -> str | None:
    """The version of the rfpipe that is imported here, or None if there is none."""
    try:
        from rfpipe import __version__
    except Exception:
        return None
    return str(__version__)


def state_of(prefs: Prefs, workdir: str, **source: object) -> State:
    """rfpipe's state for a `source` of metadata, with `prefs` but for those that save anything."""
    from rfpipe import preferences, state

    # Another version of rfpipe may have had preferences that this one would refuse.
    known = vars(preferences.Preferences())
    chosen = {name: value for name, value in prefs.items() if name in known}
    chosen |= {name: False for name in known if name.startswith("save")}
    # rfpipe sets its logger to this. A search in the same process keeps the level that it chose.
    level = logging.getLogger("rfpipe").getEffectiveLevel()
    chosen |= {"workdir": workdir, "loglevel": logging.getLevelName(level)}
    return state.State(inprefs=chosen, showsummary=False, validate=False, **source)


class OpenScan:
    """One scan of an SDM, opened by rfpipe. Get one from `opened`.

    Attributes
    ----------
    state, number
        rfpipe's state, and the number in it of the segment that is read.
    start_mjd, integrations
        When that starts, and how long it is.
    centre
        The phase centre that the SDM lists.
    searched_with
        The search's version of rfpipe, or None if its preferences are not known.
    """

    def __init__(
        self, state: State, available: int, wanted: SearchedSegment | None, prefs: Prefs | None
    ) -> None:
        ra, dec = state.metadata.radec or (0.0, 0.0)
        self.centre: Radec = (float(ra), float(dec))
        self.searched_with: str | None = None
        if prefs is not None:
            self.searched_with = str(prefs.get("rfpipe_version") or rfpipe_version())
        self.state = state
        inttime_days = state.inttime / SECONDS_PER_DAY
        start_mjd = state.metadata.starttime_mjd
        stop_mjd = start_mjd + available * inttime_days
        if wanted is None or not _covers(start_mjd, stop_mjd, wanted, inttime_days / 2):
            wanted = SearchedSegment([[start_mjd, stop_mjd]], 0)
            state.prefs.simulated_transient = None  # a mock is placed by the search's segments
        self.move_to(*wanted)

    def move_to(self, times: Sequence[Sequence[float]], number: int) -> None:
        """Have `read` give another segment; see `SearchedSegment`."""
        self.state.prefs.segmenttimes = [list(each) for each in times]
        vars(self.state).pop("_segmenttimes", None)  # which rfpipe keeps from the last
        self.number = number
        self.start_mjd = float(times[number][0])
        self.integrations = int(self.state.readints)

    def overrun(self, sweep: Sweep) -> int:
        """By how many integrations the sweep ends after the data."""
        last_start = int(first_integrations(self.state, sweep).max())
        return last_start + sweep.width - self.integrations

    def outside(self, sweep: Sweep) -> str | None:
        """In words, how the sweep lies outside the data, if it does."""
        overrun = self.overrun(sweep)
        # realfast rounds a cut-out's length down, which can cost a sweep its last integration.
        if 0 <= sweep.first < self.integrations and overrun <= 1:
            return None
        inttime = self.state.inttime
        length_s = self.integrations * inttime
        return (
            f"it lasts from {sweep.first * inttime:.3f} to {length_s + overrun * inttime:.3f} s "
            f"after the start of data that are {length_s:.3f} s long"
        )

    def read(self) -> Visibilities:
        """The visibilities as the search imaged them. If all is flagged they are empty or 0."""
        from rfpipe import source

        state = self.state
        if state.vismem > max(_LARGEST_GB, state.prefs.memory_limit):
            raise SourceError(
                f"its scan holds {state.vismem:.0f} GB, so it is no cut-out; "
                "give it to reprocess --sdm with the search's pickle"
            )
        raw = source.read_segment(state, self.number)
        try:
            return source.data_prep(state, self.number, raw)
        except ValueError:  # from badspw, if leaving that out is enough
            steps = [step for step in state.prefs.flaglist if step[0] != "badspw"]
            if len(steps) == len(state.prefs.flaglist):
                raise
        state.prefs.flaglist = steps
        data = source.data_prep(state, self.number, raw)
        _warn_of_badspw()
        return data


@contextmanager
def opened(
    scan: Scan, gains: Path | None, prefs: Prefs | None, wanted: SearchedSegment | None = None
) -> Iterator[OpenScan]:
    """Open a scan that has its BDF.

    Parameters
    ----------
    scan, gains
        What to read, and its calibration. Without that it is left uncalibrated.
    prefs
        The search's preferences, if they are known.
    wanted
        The part to read if the scan covers it. Otherwise all of the scan is read, as one segment.
    """
    require_rfpipe()
    import sdmpy

    assert scan.bdf is not None
    # rfpipe would take any gain file that it found in the search's own workdir.
    with _one_at_a_time, _unlogged(), tempfile.TemporaryDirectory() as workdir:
        try:
            gainfile = None if gains is None else str(tidied(gains, Path(workdir)))
        except OSError as error:
            raise SourceError(f"its gains cannot be read: {cause_of(error)}") from error
        chosen = {**(_PRODUCTION if prefs is None else prefs), "gainfile": gainfile}
        try:
            # A BDF can hold fewer integrations than its SDM says.
            available = int(sdmpy.bdf.BDF(str(scan.bdf), use_mmap=True).numIntegration)
            state = state_of(
                chosen,
                workdir,
                sdmfile=str(scan.sdm.absolute()),
                sdmscan=scan.number,
                bdfdir=str(scan.bdf.absolute().parent),
                inmeta={"bdfstr": str(scan.bdf.absolute())},  # it distrusts a path with "X1" in it
                **({} if scan.subscan == 1 else {"sdmsubscan": scan.subscan}),  # which 1.3.7 lacks
            )
        except Exception as error:
            raise SourceError(
                f"rfpipe cannot open its scan {scan.number} with {scan.bdf} ({cause_of(error)})"
            ) from error
        if prefs is None and is_long_enough(available, 1):
            state.prefs.timesub = "mean"
        yield OpenScan(state, available, wanted, prefs)


@contextmanager
def _unlogged() -> Iterator[None]:
    """Keep rfpipe's account of each step out of the log, for this thread only, unless with -vv."""
    thread = threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        is_ours = record.thread == thread and record.name.startswith("rfpipe")
        return not is_ours or logger.isEnabledFor(logging.DEBUG)

    handlers = list(logging.getLogger().handlers)
    for handler in handlers:
        handler.addFilter(passes)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(passes)


def _covers(start_mjd: float, stop_mjd: float, wanted: SearchedSegment, slack_days: float) -> bool:
    first_mjd, last_mjd = wanted.times[wanted.number]
    return start_mjd - slack_days < first_mjd and last_mjd < stop_mjd + slack_days


@cache
def _warn_of_badspw() -> None:
    logger.warning(
        "rfpipe's badspw flagging fails here, as 1.3.7's can under numpy 2; it is left out"
    )


def tidied(gains: Path, folder: Path) -> Path:
    """A copy in `folder` without blank or unfinished lines, on which rfpipe fails.

    The file grows during the observation, so a copy of it can end in the middle of a line.
    """
    content = gains.read_bytes()
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace").splitlines()
    solutions = [line for line in lines if _is_solution(line.split())]
    copy = folder / "gains.GN"
    copy.write_text("\n" * _HEADER_LINES + "".join(f"{line}\n" for line in solutions), "utf-8")
    return copy


def _is_solution(words: list[str]) -> bool:
    """Whether a line is whole, and starts with an MJD as no heading does."""
    return len(words) >= _COLUMNS and words[0].replace(".", "", 1).isdecimal()


def gains_of(options: ReadOptions) -> tuple[Path, ...]:
    """The `Batch.companions` of candidates that were calibrated as `options` say."""
    return (options.gains,) if options.gains else ()
