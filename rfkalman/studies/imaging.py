"""How many more bursts does realfast find with ``rescue``, and how much more noise?

Bursts at random times, DMs, widths and positions go through rfpipe's own search for the GPU.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import ConfigError
from ..model.arrays import Floats
from ..output.plots import BLUE, GREY, new_figure
from ..spectra.fit.measurements import FWHM_SIGMAS
from .plan import Outcome, Plan
from .resampling import resampled
from .simulated.deployed_search import (
    SLOTS,
    DeployedSearch,
    Event,
    is_near,
    log_uniform,
    off_grid,
    rescuing,
    time_of,
)
from .simulated.host import has_rfpipe
from .simulated.interferometer import Array, Complexes
from .simulated.spectra import scintillated_shapes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

THRESHOLD = 7.5  # production's automatic one is from 7.3 to 7.8
# For 80,000 images of 2048², rescue asks for the first. Its budget reaches the second if they take
# 22 s to search, and the third if they take 3 s.
TRIGGERS = (5.8, 6.0, 6.3)
HEADLINE_TRIGGER = TRIGGERS[1]
# Noise is counted where it is common, with the trigger at the same share of the threshold.
_NOISE_THRESHOLD = 5.2

_COUNTS_POWER = -1.5
_SNR_RANGE = (3.5, 24.0)  # every brighter burst is taken to be found either way
_BAND_SHARES = (0.1, 0.4)  # the range of a band-limited burst's FWHM
_RESAMPLINGS = 500
_BINS = 12
_TITLES = ("event", "measure", "search alone", *(f"trigger {each:g}" for each in TRIGGERS), "error")


def _flat(rng: np.random.Generator, nchan: int) -> Floats:
    return np.ones(nchan)


def _band_limited(rng: np.random.Generator, nchan: int) -> Floats:
    places = np.linspace(0, 1, nchan) - rng.random()
    shape = np.exp(-0.5 * (FWHM_SIGMAS * places / rng.uniform(*_BAND_SHARES)) ** 2)
    return shape / shape.mean()


def _scintillated(rng: np.random.Generator, nchan: int) -> Floats:
    return scintillated_shapes(rng, 1, nchan)[0]


_Shape = Callable[[np.random.Generator, int], Floats]
_SHAPES: dict[str, _Shape] = {
    "flat": _flat,
    "band-limited": _band_limited,
    "scintillated": _scintillated,
}
# How the baselines see each kind of interference, and the range of the S/N that it would have if
# they all saw it alike.
_RFI_KINDS: dict[str, tuple[Callable[[Array, np.random.Generator], Complexes], float, float]] = {
    "interference on 20 short baselines": (Array.on_short_baselines, 50.0, 500.0),
    "interference with random antenna phases": (Array.with_antenna_phases, 10.0, 100.0),
}


class Trials(NamedTuple):
    """Events' true S/N, and the highest ``snr1`` of their candidates, or 0 if they had none."""

    true_snr: Floats
    snr1: Floats

    def found(self, trigger: float) -> float:
        """How many would be found behind a `trigger`, over all those whose true S/N is over 10."""
        low, high = _SNR_RANGE
        # They were drawn evenly in ln S/N.
        weights = -_COUNTS_POWER * (self.true_snr / 10) ** _COUNTS_POWER * math.log(high / low)
        return float(np.mean(weights * (self.snr1 > trigger)) + (high / 10) ** _COUNTS_POWER)


def run(plan: Plan) -> Outcome:
    """Search every kind of event, and then plain noise."""
    if not has_rfpipe():
        raise ConfigError("the imaging study needs rfpipe; run it where that is installed")
    segments = 1 if plan.quick else 60
    with rescuing(THRESHOLD, min(TRIGGERS)) as search:
        bursts = {
            name: _bursts(search, shape, plan.rng(0, index), segments)
            for index, (name, shape) in enumerate(_SHAPES.items())
        }
        rfi_rows = [
            _interference(search, name, plan.rng(1, index), -(-segments // 6))
            for index, name in enumerate(_RFI_KINDS)
        ]
    own, added = _noise(plan.rng(2), -(-segments // 5))

    kinds = {name: [trials] for name, trials in bursts.items()} | {"all": list(bursts.values())}
    rows: list[tuple[str | float, ...]] = []
    for name, parts in kinds.items():
        gains = [_gain(parts, trigger) for trigger in TRIGGERS]
        rows.append((name, "bursts found", 1.0, *gains, _error_of_gain(parts, plan.rng(3))))
    noise = 1 + added / max(own, 1)
    noise_error = math.sqrt(added * (1 + added / max(own, 1))) / max(own, 1)
    rows += [("noise", "events found", 1.0, "-", noise, "-", noise_error), *rfi_rows]

    figure = new_figure(12, 4.2)
    axes = figure.subplots(1, len(bursts), sharey=True)
    for axis, (name, trials) in zip(axes, bursts.items(), strict=True):
        _draw(axis, trials)
        axis.set_title(
            f"{name.capitalize()}: {_gain([trials], HEADLINE_TRIGGER):.2f} times as many"
        )
    axes[0].set_ylabel("Bursts found (%)")
    axes[0].legend(loc="lower right")
    figure.supxlabel("True band-averaged S/N", fontsize="medium")
    verdict = (
        f"Behind a trigger of {HEADLINE_TRIGGER:g}, rescue finds "
        f"{_gain(kinds['all'], HEADLINE_TRIGGER):.2f} times the bursts of the search alone, "
        f"and {noise:.2f} times the events of noise ({own} and {added} more)."
    )
    return Outcome(_TITLES, rows, figure, verdict)


def _gain(kinds: list[Trials], trigger: float) -> float:
    """The bursts found with rescue over those without, of some `kinds` in equal shares."""
    return sum(each.found(trigger) for each in kinds) / sum(each.found(THRESHOLD) for each in kinds)


def _error_of_gain(kinds: list[Trials], rng: np.random.Generator) -> float:
    again = ([Trials(*resampled(each, rng)) for each in kinds] for _ in range(_RESAMPLINGS))
    return float(np.std([_gain(each, HEADLINE_TRIGGER) for each in again]))


def _bursts(
    search: DeployedSearch, shape: _Shape, rng: np.random.Generator, segments: int
) -> Trials:
    table = []
    for _ in range(segments):
        events = {}
        for slot in range(SLOTS):
            place = search.somewhere(rng)
            spectrum = shape(rng, len(search.array.freqs_mhz))
            snr = log_uniform(rng, *_SNR_RANGE)
            events[place] = off_grid(rng, slot, snr, spectrum, search.fringes(*place))
        rows = search.candidates(list(events.values()), rng)
        for place, event in events.items():
            snrs = [row["snr1"] for row in rows if is_near(row, event.time, place, search.pixel)]
            table.append((event.snr, max(snrs, default=0.0)))
    return Trials(*np.array(table).T)


def _interference(
    search: DeployedSearch, name: str, rng: np.random.Generator, segments: int
) -> tuple[str | float, ...]:
    """It is even given a burst's sweep, so that only the baselines can tell it from one."""
    baselines, weakest, strongest = _RFI_KINDS[name]
    array = search.array

    def events() -> Iterator[Event]:
        for slot in range(SLOTS):
            spectrum = _band_limited(rng, len(array.freqs_mhz))
            fringes = np.outer(baselines(array, rng), np.ones(len(spectrum)))
            yield off_grid(rng, slot, log_uniform(rng, weakest, strongest), spectrum, fringes)

    rows = [row for _ in range(segments) for row in search.candidates(list(events()), rng)]
    snrs = np.array([row["snr1"] for row in rows])
    counts = [int((snrs > level).sum()) for level in (THRESHOLD, *TRIGGERS)]
    return (name, f"candidates from {segments * SLOTS}", *counts, "-")


def _noise(rng: np.random.Generator, segments: int) -> tuple[int, int]:
    """How many events the search finds in noise, and how many more rescue adds."""
    own = added = 0
    with rescuing(_NOISE_THRESHOLD, _NOISE_THRESHOLD * HEADLINE_TRIGGER / THRESHOLD) as search:
        for _ in range(segments):
            rows = search.candidates([], rng)
            for index, row in enumerate(rows):
                event = time_of(row), (row["l1"], row["m1"]), search.pixel
                if row["snr1"] <= _NOISE_THRESHOLD:
                    added += 1
                elif not any(is_near(earlier, *event) for earlier in rows[:index]):
                    own += 1
    return own, added


def _draw(axis: Axes, trials: Trials) -> None:
    edges = np.geomspace(*_SNR_RANGE, _BINS + 1)
    counts, _ = np.histogram(trials.true_snr, edges)
    middles = np.sqrt(edges[1:] * edges[:-1])
    lines = [(THRESHOLD, GREY, "The search alone"), (HEADLINE_TRIGGER, BLUE, "With rescue")]
    for level, colour, label in lines:
        found, _ = np.histogram(trials.true_snr[trials.snr1 > level], edges)
        shares = 100 * found / np.where(counts, counts, np.nan)
        axis.plot(middles, shares, "o-", color=colour, ms=4, label=label)
