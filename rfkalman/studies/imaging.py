"""What does a lower trigger gain in the real rfpipe? Bursts and interference go through its search.

Each is scored as the hook screens it, and the threshold is set for equal false alarms.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr

from ..errors import ConfigError
from ..model.arrays import Bools, Floats
from ..output.plots import BLUE, GREY, SKY, new_figure
from .plan import Outcome, Plan
from .simulated.host import Detection, HostSearch, has_rfpipe
from .simulated.image_noise import LEVEL, RareImages
from .simulated.interferometer import Array, Complexes
from .simulated.spectra import scintillated_shapes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The first is the one advised for images as small as these, and the second for the largest.
TRIGGERS = (5.0, 6.0)
_NPIX = (162, 96)  # the first just holds every baseline
_SNR_RANGE = (3.0, 15.0)
_BRIGHT = 12.0  # the true S/N of the flat bursts whose median score is reported
_FIFTH = 0.2
_NEAR_PIXELS = 2.5  # a trigger that is further from a burst is not the burst's
_BINS = 16
_TITLES = ("image", "event", "measure", "rfpipe alone", *(f"trigger {t:g}" for t in TRIGGERS))


def _flat(rng: np.random.Generator, nchan: int) -> Floats:
    return np.ones(nchan)


def _fifth(rng: np.random.Generator, nchan: int) -> Floats:
    width = round(_FIFTH * nchan)
    first = rng.integers(nchan - width + 1)
    shape = np.zeros(nchan)
    shape[first : first + width] = nchan / width
    return shape


def _scintillated(rng: np.random.Generator, nchan: int) -> Floats:
    return scintillated_shapes(rng, 1, nchan)[0]


_SHAPES = {"flat": _flat, "a fifth of the band": _fifth, "scintillated": _scintillated}
# How the baselines see each kind of interference, and the range of its amplitude in σ a sample.
_RFI_KINDS: dict[str, tuple[Callable[[Array, np.random.Generator], Complexes], float, float]] = {
    "interference on 20 short baselines": (Array.on_short_baselines, 1.0, 10.0),
    "interference with random antenna phases": (Array.with_antenna_phases, 0.2, 2.0),
}


class Event(NamedTuple):
    """What is added to one row. Interference has no `snr` and no place."""

    visibilities: Complexes
    snr: float = math.nan
    l_rad: float = math.nan
    m_rad: float = math.nan


class Trials(NamedTuple):
    """Events' true S/N, and what one image made of each. Both scores are 0 without a trigger."""

    true_snr: Floats
    snr1: Floats
    kalman_snr: Floats


class Rule(NamedTuple):
    """When an event counts as found. rfpipe alone has no `level` of ``kalman_snr``."""

    trigger: float
    level: float = -math.inf

    def finds(self, trials: Trials) -> Bools:
        return (trials.snr1 > self.trigger) & (trials.kalman_snr > self.level)


def run(plan: Plan) -> Outcome:
    """Inject every kind of event, and search for it with each size of image."""
    if not has_rfpipe():
        raise ConfigError("the imaging study needs rfpipe; run it where that is installed")
    figure = new_figure(12, 6.4)
    axes = figure.subplots(len(_NPIX), len(_SHAPES), sharex=True, sharey=True)
    segments = 1 if plan.quick else 10
    with HostSearch(_NPIX, min(TRIGGERS)) as host:
        makers = {name: _bursts(host, shape, _SNR_RANGE) for name, shape in _SHAPES.items()}
        bursts = {
            name: _trials(host, make, plan.rng(0, index), segments)
            for index, (name, make) in enumerate(makers.items())
        }
        bright = _trials(host, _bursts(host, _flat, (_BRIGHT, _BRIGHT)), plan.rng(1), 1)
        rfi = {
            name: _trials(host, _interference(host, name), plan.rng(2, index), -(-segments // 3))
            for index, name in enumerate(_RFI_KINDS)
        }
    rows: list[tuple[str | float, ...]] = []
    lines = []
    for index, imager in enumerate(host.imagers):
        image = f"{replace(imager, wraps=False).held.mean():.0%} of baselines imaged"
        rates = RareImages(imager).rates(plan.rng(3, index), 1500 if plan.quick else 40_000)
        rules = [Rule(LEVEL), *(Rule(each, rates.equal_level(each)) for each in TRIGGERS)]
        ratios = [rates.ratio(each)[0] for each in TRIGGERS]
        rows.append((image, "noise", "false alarms at 8", 1.0, *ratios))
        rows.append((image, "noise", "equal threshold", LEVEL, *(r.level for r in rules[1:])))
        gains = []
        for axis, (name, trials) in zip(axes[index], bursts.items(), strict=True):
            halves = [_half_found(trials[index], rule) for rule in rules]
            rows.append((image, name, "true S/N for half", *halves))
            gains.append(f"{1 - halves[1] / halves[0]:.0%} lower ({name})")
            _draw(axis, trials[index], rules, halves)
            axis.set_title(f"{name.capitalize()}; {image}", fontsize="medium")
        rows += _other_rows(image, bright[index], {k: v[index] for k, v in rfi.items()})
        lines.append(f"With {image}, half are found at a true S/N {', '.join(gains)}.")
    names = [
        f"rfpipe alone at {LEVEL:g}σ",
        *(f"rfkalman behind a {t:g}σ trigger" for t in TRIGGERS),
    ]
    figure.legend(axes[0, 0].lines[: len(names)], names, ncols=3, loc="outside upper center")
    figure.supxlabel("True band-averaged S/N", fontsize="medium")
    figure.supylabel("Bursts found, at equal false alarms (%)", fontsize="medium")
    return Outcome(_TITLES, rows, figure, "\n".join(lines))


def _other_rows(
    image: str, bright: Trials, rfi: dict[str, Trials]
) -> Iterator[tuple[str | float, ...]]:
    medians = [float(np.median(bright.kalman_snr[bright.snr1 > each])) for each in TRIGGERS]
    host = float(np.median(bright.snr1))
    yield (image, f"flat, true S/N {_BRIGHT:g}", "median score", host, *medians)
    for name, trials in rfi.items():
        passed = trials.snr1 > LEVEL
        triggered = [100 * Rule(each).finds(trials).mean() for each in (LEVEL, *TRIGGERS)]
        rescued = [100 * (Rule(each, LEVEL).finds(trials) & ~passed).mean() for each in TRIGGERS]
        yield (image, name, "% that trigger", *triggered)
        yield (image, name, "% rescued", "-", *rescued)


_Maker = Callable[[np.random.Generator], Event]


def _bursts(
    host: HostSearch,
    shape: Callable[[np.random.Generator, int], Floats],
    snr_range: tuple[float, float],
) -> _Maker:
    def make(rng: np.random.Generator) -> Event:
        # The image is twice as wide as the primary beam.
        l_rad, m_rad = rng.uniform(-0.25, 0.25, 2) / host.imagers[0].cell
        snr = rng.uniform(*snr_range)
        spectrum = shape(rng, len(host.array.freqs_mhz))
        return Event(host.array.source(l_rad, m_rad, spectrum, snr, host.npol), snr, l_rad, m_rad)

    return make


def _interference(host: HostSearch, name: str) -> _Maker:
    baselines, weakest, strongest = _RFI_KINDS[name]

    def make(rng: np.random.Generator) -> Event:
        amplitude = math.exp(rng.uniform(math.log(weakest), math.log(strongest)))
        band = _fifth(rng, len(host.array.freqs_mhz)) > 0
        return Event(amplitude * np.outer(baselines(host.array, rng), band)[..., None])

    return make


def _trials(
    host: HostSearch, make: _Maker, rng: np.random.Generator, segments: int
) -> list[Trials]:
    """For each size of image, the trials of a new event in every row of some segments."""
    tables: list[list[tuple[float, float, float]]] = [[] for _ in host.imagers]
    for _ in range(segments):
        events = [make(rng) for _ in range(host.rows)]
        searches = host.search([event.visibilities for event in events], rng)
        for table, imager, results in zip(tables, host.imagers, searches, strict=True):
            for row, event in enumerate(events):
                table.append((event.snr, *_scores(event, results.get(row), imager.pixel)))
    return [Trials(*np.array(table).T) for table in tables]


def _scores(event: Event, result: Detection | None, pixel: float) -> tuple[float, float]:
    if result is None:
        return 0.0, 0.0
    if math.hypot(result.l_rad - event.l_rad, result.m_rad - event.m_rad) > _NEAR_PIXELS * pixel:
        return 0.0, 0.0
    return result.snr1, result.kalman_snr


def _half_found(trials: Trials, rule: Rule) -> float:
    """The true S/N at which half are found, by fitting an error function."""
    signs = np.where(rule.finds(trials), 1.0, -1.0)

    def cost(parameters: Floats) -> float:
        half, log_width = parameters
        return -log_ndtr(signs * (trials.true_snr - half) / math.exp(log_width)).sum()

    return float(minimize(cost, [LEVEL, 0.0], method="Nelder-Mead").x[0])


def _draw(axis: Axes, trials: Trials, rules: list[Rule], halves: list[float]) -> None:
    counts, edges = np.histogram(trials.true_snr, _BINS, _SNR_RANGE)
    middles = (edges[1:] + edges[:-1]) / 2
    styles = [(GREY, "o-"), (BLUE, "s-"), (SKY, "^--")]
    for rule, half, (colour, line) in zip(rules, halves, styles, strict=True):
        found, _ = np.histogram(trials.true_snr[rule.finds(trials)], edges)
        shares = 100 * found / np.maximum(counts, 1)
        axis.plot(middles, shares, line, color=colour, ms=3, label=f"{half:.1f}")
    axis.axhline(50, color="0.85", lw=1, zorder=0)
    axis.legend(title="Half found at", fontsize="small", title_fontsize="small", loc="lower right")
