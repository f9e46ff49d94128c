"""How faint a burst does the search of a known repeater find, and what else passes it?

Bursts and interference go through rfpipe's own flagging, and are then phased as in a live search.
"""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.optimize import minimize

from ..config import Config
from ..errors import ConfigError
from ..model.arrays import Floats
from ..model.candidate import Record
from ..output.exposure import coverage_of
from ..output.plots import BLUE, GREY, new_figure
from ..search.targets import bare_beam, target_records
from ..sources.rfpipe.tap.description import Segment, Target
from .plan import Cell, Outcome, Plan
from .resampling import resampled
from .simulated import rfi
from .simulated.deployed_search import (
    INTEGRATION_S,
    SLOT_INTEGRATIONS,
    SLOTS,
    DeployedSearch,
    Event,
    is_near,
    log_uniform,
    off_grid,
)
from .simulated.host import has_rfpipe
from .simulated.injection import Stretch, Telescope
from .simulated.interferometer import Array, Complexes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

THRESHOLD = 7.7  # production's automatic one, for a scan of five minutes at L band
_NEAREST = 0.5  # of the primary beam's radius. No burst is closer to the centre.
_NOISE_BOUNDS = (0.4, 1.5)
_MOST_INTERFERENCE = 0.02
_TARGETS_BESIDE_INTERFERENCE = 4
_STRETCH_ROWS = 764  # the families put their events 300 rows or more from either end
_RESAMPLINGS = 100
_BINS = 8
_TITLES = ("event", "measure", "image search", "target search", "ratio", "error")

_Place = tuple[float, float]


def _flat(rng: np.random.Generator, nchan: int) -> Floats:
    return np.ones(nchan)


def _fifth(rng: np.random.Generator, nchan: int) -> Floats:
    count = round(nchan / 5)
    return np.roll(np.arange(nchan) < count, rng.integers(nchan - count + 1)) * nchan / count


class _Kind(NamedTuple):
    """A `spectrum`, the true `snrs` at which targets are tried, and the `highest` ratio."""

    spectrum: Callable[[np.random.Generator, int], Floats]
    snrs: tuple[float, float]
    highest: float


_KINDS = {
    "flat": _Kind(_flat, (3.8, 8.0), 0.55),
    "a fifth of the band": _Kind(_fifth, (2.3, 5.0), 0.35),
}
_IMAGE_SNRS = (7.0, 15.0)
_SEEN_BY: dict[str, Callable[[Array, np.random.Generator], Complexes]] = {
    "with random antenna phases": Array.with_antenna_phases,
    "on 20 short baselines": Array.on_short_baselines,
}


class _Trials(NamedTuple):
    """Bursts' true S/N, and whether each was found."""

    snrs: Floats
    found: Floats

    def half(self) -> float:
        """The S/N at which half are found, from a logistic curve in ln S/N."""
        logs, signs = np.log(self.snrs), 2 * self.found - 1

        def misfit(curve: Floats) -> float:
            return float(np.logaddexp(0, -signs * (logs - curve[0]) * curve[1]).sum())

        middle = minimize(misfit, [logs.mean(), 8.0], method="Nelder-Mead").x[0]
        return math.exp(np.clip(middle, logs.min(), logs.max()))


def run(plan: Plan) -> Outcome:
    """Bursts, then interference, then noise."""
    if not has_rfpipe():
        raise ConfigError("the targets study needs rfpipe; run it where that is installed")
    segments = 1 if plan.quick else 40
    figure = new_figure(9, 4.2)
    axes = figure.subplots(1, len(_KINDS), sharey=True)
    rows: list[tuple[Cell, ...]] = []
    within_bounds = []
    with tempfile.TemporaryDirectory() as folder:
        search = DeployedSearch(THRESHOLD, Path(folder))
        for number, (name, kind) in enumerate(_KINDS.items()):
            imaged = _imaged(search, kind, plan.rng(0, number), segments)
            targeted = _targeted(search, kind, plan.rng(1, number), segments)
            ratio = targeted.half() / imaged.half()
            rng = plan.rng(2)
            again = [
                _Trials(*resampled(targeted, rng)).half() / _Trials(*resampled(imaged, rng)).half()
                for _ in range(_RESAMPLINGS)
            ]
            halves = imaged.half(), targeted.half()
            rows.append((name, "S/N at which half are found", *halves, ratio, float(np.std(again))))
            within_bounds.append(ratio < kind.highest)
            _draw(axes[number], name, imaged, targeted)
        for number, (name, seen_by) in enumerate(_SEEN_BY.items()):
            trials = list(_interference(search, seen_by, plan.rng(3, number), segments // 10))
            rows.append(_share_row(f"interference {name}", trials))
            within_bounds.append(sum(trials) / len(trials) <= _MOST_INTERFERENCE)
        trials = list(_in_the_beam(search, plan.rng(4), segments))
        rows.append(_share_row("interference from the target's very direction", trials))
        for name, hours, beams in _noise(search, plan.rng(5), segments):
            rows.append(_noise_row(name, hours, beams))
            within_bounds.append(_NOISE_BOUNDS[0] <= float(rows[-1][-2]) <= _NOISE_BOUNDS[1])
    axes[0].set_ylabel("Bursts found (%)")
    axes[0].legend(loc="lower right")
    figure.supxlabel("True band-averaged S/N", fontsize="medium")
    verdict = (
        f"The target search needs {rows[0][-2]:.2f} of the image search's S/N for a flat burst, "
        f"and {rows[1][-2]:.2f} for one in a fifth of the band."
    )
    return Outcome(_TITLES, rows, figure, verdict, passed=plan.quick or all(within_bounds))


def _bursts(
    search: DeployedSearch, kind: _Kind, snrs: tuple[float, float], rng: np.random.Generator
) -> dict[_Place, Event]:
    """One segment's, each at a place of its own."""
    events = {}
    for slot in range(SLOTS):
        place = search.somewhere(rng, _NEAREST)
        spectrum = kind.spectrum(rng, len(search.array.freqs_mhz))
        snr = log_uniform(rng, *snrs)
        events[place] = off_grid(rng, slot, snr, spectrum, search.fringes(*place))
    return events


def _imaged(
    search: DeployedSearch, kind: _Kind, rng: np.random.Generator, segments: int
) -> _Trials:
    table = []
    for _ in range(segments):
        events = _bursts(search, kind, _IMAGE_SNRS, rng)
        rows = search.candidates(list(events.values()), rng)
        for place, event in events.items():
            table.append(
                (event.snr, any(is_near(row, event.time, place, search.pixel) for row in rows))
            )
    return _Trials(*np.array(table).T)


def _targeted(
    search: DeployedSearch, kind: _Kind, rng: np.random.Generator, segments: int
) -> _Trials:
    table = []
    for _ in range(segments):
        events = _bursts(search, kind, kind.snrs, rng)
        raw = search.raw(list(events.values()), rng)
        for event, found in zip(
            events.values(), _events_at(search, raw, list(events)), strict=True
        ):
            gaps = [abs(record.document["integration"] - event.time) for record in found]
            table.append((event.snr, min(gaps, default=math.inf) < SLOT_INTEGRATIONS / 2))
    return _Trials(*np.array(table).T)


def _events_at(
    search: DeployedSearch, raw: Complexes, places: list[_Place]
) -> Iterator[list[Record]]:
    segment = search.phased(raw, [search.target_at(*place) for place in places])
    for part in segment.targeted:
        yield target_records(segment._replace(targeted=[part]), (), Config())[0]


def _waterfalls(search: DeployedSearch, rng: np.random.Generator, rounds: int) -> Iterator[Floats]:
    """An event of each family in each round, or of the first alone if there are no rounds."""
    families = list(rfi.FAMILIES.values())
    freqs_mhz = search.array.freqs_mhz
    first = (_STRETCH_ROWS - search.integrations) // 2
    for family in rounds * families or families[:1]:
        noise = rng.standard_normal((_STRETCH_ROWS, len(freqs_mhz)))
        stretch = Stretch(Telescope("VLA", freqs_mhz, INTEGRATION_S, noise), rng, None)
        family(stretch)
        yield (stretch.data - noise)[first : first + search.integrations]


def _interference(
    search: DeployedSearch,
    seen_by: Callable[[Array, np.random.Generator], Complexes],
    rng: np.random.Generator,
    rounds: int,
) -> Iterator[bool]:
    """Whether each event passes on each of a few targets. A typical beam has it at its full S/N."""
    for waterfall in _waterfalls(search, rng, rounds):
        baselines = seen_by(search.array, rng)
        strength = len(baselines) / math.sqrt(np.count_nonzero(baselines) / 2)
        raw = search.raw([], rng)
        search.add(raw, waterfall, np.outer(strength * baselines, np.ones(waterfall.shape[1])))
        places = [search.somewhere(rng) for _ in range(_TARGETS_BESIDE_INTERFERENCE)]
        yield from map(bool, _events_at(search, raw, places))


def _in_the_beam(search: DeployedSearch, rng: np.random.Generator, rounds: int) -> Iterator[bool]:
    """The worst case, which neither rfpipe's flagging nor the baselines tell from a burst."""
    for waterfall in _waterfalls(search, rng, rounds):
        z = (waterfall + rng.standard_normal(waterfall.shape)).astype(np.float32)
        beam = bare_beam(z, search.array.freqs_mhz, INTEGRATION_S, search.target_at(0.0, 0.0))
        yield bool(target_records(beam, (), Config())[0])


def _share_row(name: str, trials: list[bool]) -> tuple[Cell, ...]:
    error = math.sqrt(max(sum(trials), 1)) / len(trials)
    return name, f"passes, of {len(trials)}", "-", sum(trials), float(np.mean(trials)), error


def _noise(
    search: DeployedSearch, rng: np.random.Generator, segments: int
) -> Iterator[tuple[str, float, Iterator[Segment]]]:
    """Each case's name, its ``target_noise_hours``, and its beams.

    An event in ten hours is too rare to count, so the threshold is set for far more.
    """

    def through_rfpipe() -> Iterator[Segment]:
        for _ in range(segments):
            targets = [search.target_at(*search.somewhere(rng)) for _ in range(SLOTS)]
            segment = search.phased(search.raw([], rng), targets)
            yield from (segment._replace(targeted=[part]) for part in segment.targeted)

    def gaussian(count: int, length: int, freqs_mhz: Floats, target: Target) -> Iterator[Segment]:
        for _ in range(count):
            z = rng.standard_normal((length, len(freqs_mhz)), dtype=np.float32)
            yield bare_beam(z, freqs_mhz, INTEGRATION_S, target)

    own = search.integrations, search.array.freqs_mhz, search.target_at(0.0, 0.0)
    production = 840, np.linspace(1000, 2000, 616), own[2]._replace(min_dm=543.0, max_dm=577.0)
    yield "noise through rfpipe", 0.005, through_rfpipe()
    yield "noise in production's segments", 0.03, gaussian(20 * segments, *production)
    yield "noise in these segments", 0.2, gaussian(300 * segments, *own)


def _noise_row(name: str, hours: float, beams: Iterator[Segment]) -> tuple[Cell, ...]:
    count = 0
    seconds = 0.0
    for beam in beams:
        events, exposures = target_records(beam, (), Config(target_noise_hours=hours))
        count += len(events)
        seconds += coverage_of(record.document for record in exposures)[0].seconds
    promised = seconds / 3600 / hours
    measure = f"events, of {promised:.0f} promised at one in {hours:g} h"
    return name, measure, "-", count, count / promised, math.sqrt(max(count, 1)) / promised


def _draw(axis: Axes, name: str, imaged: _Trials, targeted: _Trials) -> None:
    for trials, colour, label in ((imaged, GREY, "In images"), (targeted, BLUE, "As a target")):
        edges = np.geomspace(trials.snrs.min(), trials.snrs.max(), _BINS + 1)
        counts, _ = np.histogram(trials.snrs, edges)
        found, _ = np.histogram(trials.snrs, edges, weights=trials.found)
        shares = 100 * found / np.where(counts, counts, np.nan)
        axis.plot(np.sqrt(edges[1:] * edges[:-1]), shares, "o-", color=colour, ms=4, label=label)
    axis.set_title(f"{name.capitalize()}: half at {targeted.half():.1f}, for {imaged.half():.1f}")
