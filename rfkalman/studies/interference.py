"""Is interference turned away, and are bursts kept? Each event goes through the whole search.

Interference comes from the families that the constants were tuned on, which the bound applies to,
and from held-out ones, which are only reported. No constant may be tuned on the held-out families.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..config import Config, ScoringConfig
from ..model.candidate import Candidate, Document
from ..model.flags import is_interference
from ..output.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, new_figure
from ..search import Search, SearchOptions
from ..search.confirm import confirmed
from ..spectra.dedisperse import Recording, dedispersed
from ..spectra.noise.normalise import normalised
from .plan import Outcome, Plan
from .simulated.bursts import KINDS, Path
from .simulated.held_out_rfi import HELD_OUT
from .simulated.injection import C_BAND, L_BAND, Stretch, Telescope
from .simulated.rfi import FAMILIES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PASSED = 0.02  # share of all the tuned families' events that may be over 8 and unflagged
FEWEST_KEPT = 0.98  # share of the bursts found without the tests that must be found with them
MOST_CHANGE = 0.02  # in their median kalman_snr
HIGH_DMS = (100.0, 1000.0)
LOW_DMS = (10.0, 100.0)
ALL = "all"  # the row that sums a setting's bursts, or its tuned families
ALL_HELD_OUT = "all held out"
_EVENTS = 40  # of each kind, in each setting
_QUICK_EVENTS = 2
_HELD_OUT_STREAM = 1  # keeps their random numbers apart, however many tuned families there are
_TITLES = ("setting", "event", "number", "without tests", "with tests", "share", "S/N ratio")

MAX_DM = 1100.0  # that is searched: a little over the highest that is injected
_TESTED = Config(save_spectra=False)
_UNTESTED = Config(
    save_spectra=False, scoring=ScoringConfig(test_dispersion=False, test_recurrence=False)
)
# A candidate is a burst's if it lies between these many samples after the burst's path. The later
# limit allows for its components and its tail.
_EARLIEST = -25
_LATEST = 70
_REAL_VALUES = 1 << 25  # of a real recording, at most
_CLEARED_SAMPLES = 8  # either side of an event that a real recording holds of its own
_CLEARINGS = 4


class Setting(NamedTuple):
    """Where events are injected. `dms` is the bursts' range, and None for interference.

    Only a `binding` setting is held to the bounds. In the others many sweeps cannot be resolved.
    """

    telescope: Telescope
    dms: tuple[float, float] | None
    binding: bool

    @property
    def name(self) -> str:
        what = "interference" if self.dms is None else "DM {:g}-{:g}".format(*self.dms)
        return f"{what}, {self.telescope.name}"


class Counts(NamedTuple):
    """Of `number` events, how many are found `without` the tests, and unflagged `with_` them.

    For bursts, only those found without the tests count as found with them, and `ratios` holds
    each one's ``kalman_snr`` with the tests over that without.
    """

    number: int
    without: int
    with_: int
    ratios: list[float]


class Row(NamedTuple):
    """`share` is of the events that reach 8 `without` the tests, and NaN if none does."""

    setting: str
    event: str
    number: int
    without: int
    with_: int
    share: float
    ratio: float | str


def settings(plan: Plan) -> Iterator[Setting]:
    """Simulated noise in two bands, and then each real recording."""
    yield Setting(L_BAND, None, binding=True)
    yield Setting(L_BAND, HIGH_DMS, binding=True)
    yield Setting(L_BAND, LOW_DMS, binding=False)
    yield Setting(C_BAND, None, binding=False)
    yield Setting(C_BAND, HIGH_DMS, binding=False)
    for recording in plan.recordings:
        telescope = telescope_of(recording, plan.rng())
        yield Setting(telescope, None, binding=True)
        yield Setting(telescope, HIGH_DMS, binding=True)
        yield Setting(telescope, LOW_DMS, binding=False)


def injected(setting: Setting, event: str, rng: np.random.Generator) -> tuple[Stretch, list[Path]]:
    """A stretch of noise with one `event` in it, and the paths of its bursts."""
    stretch = Stretch(setting.telescope, rng, MAX_DM)
    if setting.dms is None:
        (FAMILIES | HELD_OUT)[event](stretch)
        return stretch, []
    return stretch, KINDS[event](stretch, math.exp(rng.uniform(*np.log(setting.dms))))


def tally(setting: Setting, event: str, rng: np.random.Generator, count: int) -> Counts:
    """Inject and search for `count` events of one kind."""
    number = 0
    without = 0
    with_ = 0
    ratios = []
    for _ in range(count):
        stretch, paths = injected(setting, event, rng)
        found = searched(stretch)
        if not paths:
            number += 1
            without += bool(found.without)
            with_ += bool(found.unflagged)
        for path in paths:
            number += 1
            if before := snr_on(path, found.without, setting.telescope):
                without += 1
                if after := snr_on(path, found.unflagged, setting.telescope):
                    with_ += 1
                    ratios.append(after / before)
    return Counts(number, without, with_, ratios)


def run(plan: Plan) -> Outcome:
    """Count every kind of event in every setting, and hold its `ALL` row to the bounds."""
    count = _QUICK_EVENTS if plan.quick else _EVENTS
    figure = new_figure(12, 7)
    interference_axis, burst_axis = figure.subplots(1, 2)
    rows: list[Row] = []
    lines = []
    passed = True
    for index, setting in enumerate(settings(plan)):
        events = FAMILIES if setting.dms is None else KINDS
        tallies = {
            event: tally(setting, event, plan.rng(index, place), count)
            for place, event in enumerate(events)
        }
        own = _rows(setting, tallies, ALL)
        met = _meets_bounds(setting, own[-1], plan.quick)
        passed &= met or not setting.binding
        lines.append(_in_words(setting, own[-1], met))
        if setting.dms is None:
            tallies = {
                event: tally(setting, event, plan.rng(index, place, _HELD_OUT_STREAM), count)
                for place, event in enumerate(HELD_OUT)
            }
            own += _rows(setting, tallies, ALL_HELD_OUT)
            lines.append(f"{setting.name}, held-out families: {_passing_in_words(own[-1])}.")
        rows += own
        _draw(interference_axis if setting.dms is None else burst_axis, own)
    # The bound on interference is a share of all events, so it has no place on this axis.
    interference_axis.axhline(len(FAMILIES) + 0.5, color=GREY, lw=1)
    _finish(interference_axis, "Of the interference that reaches 8, what passes unflagged (%)")
    burst_axis.axvline(100 * FEWEST_KEPT, color=GREY, ls="--", lw=1, label="Bound on all")
    _finish(burst_axis, "Bursts that are still found with the tests (%)")
    return Outcome(_TITLES, rows, figure, "\n".join(lines), passed)


def _rows(setting: Setting, tallies: dict[str, Counts], total_name: str) -> list[Row]:
    """A row for each event, and a last one for their total."""
    total = {total_name: _summed(list(tallies.values()))}
    return [_row(setting, event, counts) for event, counts in (tallies | total).items()]


def _summed(tallies: list[Counts]) -> Counts:
    return Counts(
        number=sum(counts.number for counts in tallies),
        without=sum(counts.without for counts in tallies),
        with_=sum(counts.with_ for counts in tallies),
        ratios=[ratio for counts in tallies for ratio in counts.ratios],
    )


def _row(setting: Setting, event: str, counts: Counts) -> Row:
    share = counts.with_ / counts.without if counts.without else math.nan
    ratio = float(np.median(counts.ratios)) if counts.ratios else "-"
    return Row(setting.name, event, counts.number, counts.without, counts.with_, share, ratio)


def _meets_bounds(setting: Setting, total: Row, quick: bool) -> bool:
    slack = 1 if quick else 0  # a quick study has so few events that each is over 2% of them
    if setting.dms is None:
        return total.with_ - slack <= MOST_PASSED * total.number
    steady = isinstance(total.ratio, float) and abs(total.ratio - 1) <= MOST_CHANGE
    return steady and total.with_ + slack >= FEWEST_KEPT * total.without


def _in_words(setting: Setting, total: Row, met: bool) -> str:
    if setting.dms is None:
        name = f"{setting.name}, tuned families"
        result = _passing_in_words(total)
        bound = f"at most {MOST_PASSED:.0%} of all {total.number} events, reaching 8 or not"
    else:
        name = setting.name
        result = f"{total.share:.1%} of the bursts are kept"
        bound = f"at least {FEWEST_KEPT:.0%}, with their median S/N within {MOST_CHANGE:.0%}"
    if not setting.binding:
        return f"{name}: {result}."
    return f"{name}: {result}. The bound, {bound}, is {'met' if met else 'missed'}."


def _passing_in_words(total: Row) -> str:
    if not total.without:
        return f"no event reaches 8 without the tests, and {total.with_} pass unflagged"
    return (
        f"of {total.without} events that reach 8 without the tests, "
        f"{total.with_} ({total.share:.1%}) pass unflagged"
    )


def _draw(axis: Axes, rows: list[Row]) -> None:
    styles = [(BLUE, "o"), (ORANGE, "s"), (GREEN, "^"), (RED, "D"), (PURPLE, "v")]
    colour, marker = styles[len(axis.lines) % len(styles)]
    shares = [100 * row.share for row in rows]
    events = [row.event for row in rows]
    axis.plot(shares, events, marker, color=colour, mfc="none", label=rows[0].setting)


def _finish(axis: Axes, label: str) -> None:
    axis.invert_yaxis()
    axis.set_xlabel(label)
    axis.grid(axis="y", color="0.92")
    axis.legend(fontsize="small", ncols=2, loc="lower center", bbox_to_anchor=(0.5, 1))


class Found(NamedTuple):
    """The documents over the threshold `without` the tests, and those `unflagged` with them."""

    without: list[Document]
    unflagged: list[Document]


def searched(stretch: Stretch) -> Found:
    """Search as ``rfkalman search`` does, and score what is found twice."""
    candidates = Search(stretch.recording(), SearchOptions(max_dm=MAX_DM), _TESTED).candidates()
    undisturbed = [_undisturbed(candidate) for candidate in candidates]
    without = [record.document for record in confirmed(undisturbed, _UNTESTED)]
    tested = [record.document for record in confirmed(candidates, _TESTED)]
    return Found(without, unflagged(tested))


def _undisturbed(candidate: Candidate) -> Candidate:
    """`candidate` without its neighbours' flag.

    Their discount stays, as it does in every release: without it, real noise is taken for whiter
    than it is.
    """
    if candidate.burst is None:
        return candidate
    noise = replace(candidate.burst.noise, disturbed=False)
    return replace(candidate, burst=replace(candidate.burst, noise=noise))


def unflagged(documents: Iterable[Document]) -> list[Document]:
    """Those that ``--hide-interference`` leaves."""
    return [document for document in documents if not is_interference(document["kalman_flags"])]


def snr_on(path: Path, documents: Iterable[Document], telescope: Telescope) -> float | None:
    """The highest ``kalman_snr`` among the `documents` that lie on `path`, if any does."""
    snrs = [document["kalman_snr"] for document in documents if _is_on(path, document, telescope)]
    return max(snrs, default=None)


def _is_on(path: Path, document: Document, telescope: Telescope) -> bool:
    freqs = telescope.freqs_mhz
    low = document.get("kalman_band_low_mhz", freqs[0])
    high = document.get("kalman_band_high_mhz", freqs[-1])
    middle = document["integration"] + document["canddt"] / telescope.sample_s / 2
    lags = middle + telescope.delays(document["canddm"]) - path.start - telescope.delays(path.dm)
    ends = np.interp([low, high], freqs, lags)
    return bool(((ends > _EARLIEST) & (ends < _LATEST)).all())


def telescope_of(recording: Recording, rng: np.random.Generator) -> Telescope:
    """A real recording's set-up and noise, less any event that would be found in it unflagged."""
    count = min(recording.nsamples, _REAL_VALUES // len(recording.freqs_mhz))
    noise = normalised(dedispersed(recording, recording.reference_dm, 0, count)).z
    noise = noise[np.isfinite(noise).any(axis=1)].astype(np.float32)
    telescope = Telescope(recording.name, recording.freqs_mhz, recording.sample_s, noise)
    channels = np.arange(noise.shape[1])
    for _ in range(_CLEARINGS):
        events = searched(Stretch(telescope, rng, max_dm=None)).unflagged
        for document in events:
            width = math.ceil(document["canddt"] / telescope.sample_s)
            offsets = np.arange(-_CLEARED_SAMPLES, width + _CLEARED_SAMPLES)[:, None]
            rows = document["integration"] + np.rint(telescope.delays(document["canddm"])) + offsets
            rows = np.clip(rows, 0, len(noise) - 1).astype(int)
            noise[rows, channels] = noise[(rows + len(noise) // 2) % len(noise), channels]
        if not events:
            break
    return telescope
