"""Is the false-alarm rate what it says? Measured over nominal, for known and estimated noise."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..config import Config, ScoringConfig
from ..model.arrays import Floats
from ..model.burst import Burst
from ..model.method import DEFAULT_Q
from ..output.plots import BLUE, GREEN, PURPLE, RED, new_figure
from ..scoring.arrays import score_many
from ..scoring.assessment import assess
from ..scoring.channels import Channels
from ..scoring.steps import Scorer
from ..spectra.noise.estimate import estimate
from ..statistic.pattern import positions
from .plan import Outcome, Plan
from .simulated import host, image_noise, noise
from .simulated.interferometer import Array, Imager
from .simulated.rare_noise import RareNoise, rate
from .simulated.spectra import NCHAN
from .simulated.window_noise import RareWindows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The study passes if every measured rate is between these multiples of the nominal one.
LOWEST_RATIO = 0.4
HIGHEST_RATIO = 1.5
# A quick study's few draws cannot resolve those bounds at the rarest levels, so it may miss them by
# this many standard errors.
_QUICK_SLACK = 2

# The nominal rates. Importance sampling reaches 8σ; estimated noise has to be drawn directly.
_KNOWN_LEVELS = (0.1, 1e-2, 1e-4, float(ndtr(-6)), float(ndtr(-8)))
_ESTIMATED_LEVELS = (0.1, 1e-2, 1e-3, 1e-4)
_FEWEST_EXPECTED = 20  # a level that fewer direct draws would pass is left out
_CHUNK = 4000  # spectra drawn at a time
_SPECTRA_PER_BLOCK = 100

# For scores from visibilities: each image's pixels, and the share of the spectra that arrive.
_IMAGES = {
    "all baselines imaged": (256, 1.0),
    "a third imaged": (48, 1.0),
    "all imaged, 80% of spectra lost": (256, 0.2),
}
_CELL = 79.0  # wavelengths, at which 256 cells just hold the simulated array
_TRIGGERS = (5.0, 6.0, 7.0)
_LOW_TRIGGERS = (4.0, 5.0)  # behind which a fit has the most noise to work on
_FITTED_WIDTHS = (1, 4)  # of the trigger's boxcar, in rows

_UNCALIBRATED = "kalman_snr_pk"  # shown for comparison, and not held to the bounds
_REFINED = "kalman_snr over snr1"
_STYLES = {
    "kalman_logp": (BLUE, "o"),
    "kalman_snr": (GREEN, "s"),
    _REFINED: (PURPLE, "D"),
    _UNCALIBRATED: (RED, "^"),
}
_TITLES = ("case", "number", "nominal p", "measured / nominal", "error")


class Rate(NamedTuple):
    """How often noise passes one `number` at the nominal rate `p`, as a `ratio` to that rate."""

    case: str
    number: str
    p: float
    ratio: float
    error: float


@dataclass(frozen=True)
class Case:
    """A kind of noise.

    Attributes
    ----------
    std
        The true noise of each channel.
    samples
        How many spectra it is estimated from, or 0 if it is known.
    trigger
        If given, only noise above this S/N is scored, as a search would have selected it.
    """

    name: str
    std: Floats
    q: tuple[float, ...] = DEFAULT_Q
    samples: int = 0
    trigger: float | None = None


def known_cases(plan: Plan) -> Iterator[Case]:
    """The cases for `known_rows`."""
    if plan.templates:
        yield from (Case(template.name, template.std) for template in plan.templates)
        return
    even = np.ones(NCHAN)
    for nchan in (32, NCHAN) if plan.quick else (32, 128, NCHAN, 1024, 4096):
        yield Case(f"{nchan} channels", np.ones(nchan))
    yield Case("40% masked at random", even * (plan.rng(0).random(NCHAN) > 0.4))
    yield Case("middle half masked", even * (np.abs(np.linspace(-1, 1, NCHAN)) > 0.5))
    yield Case("threefold slope", np.linspace(1, 3, NCHAN))
    yield Case("one q", even, (0.01,))
    yield Case("q of 10 and 1e-4", even, (10.0, 1e-4))
    yield Case("24 values of q", even, tuple(np.geomspace(1e-4, 10, 24)))


def estimated_cases(plan: Plan) -> Iterator[Case]:
    """The cases for `estimated_rows`."""
    if plan.templates:
        yield from (
            Case(f"{template.name}, 60 spectra", template.std, samples=60)
            for template in plan.templates
        )
        return
    even = np.ones(NCHAN)
    slope = np.linspace(1, 3, NCHAN)
    step = np.where(np.arange(NCHAN) < NCHAN // 4, 3.0, 1.0)
    for samples in (15, 30, 60):
        yield Case(f"{samples} spectra", even, samples=samples)
    yield Case("4 spectra, pooled", even, samples=4)
    yield Case("threefold slope, 30 spectra", slope, samples=30)
    yield Case("threefold step, 7σ trigger, known", step, trigger=7.0)
    for samples in (15, 60):
        yield Case(
            f"threefold step, 7σ trigger, {samples} spectra", step, samples=samples, trigger=7.0
        )


def known_rows(case: Case, rng: np.random.Generator, count: int) -> Iterator[Rate]:
    """Importance-sampled rates of all three numbers, from `count` draws through `score_many`."""
    rare = RareNoise(case.std, np.array(case.q))
    config = Config(scoring=ScoringConfig(q=case.q))
    parts = []
    for _ in range(math.ceil(count / _CHUNK)):
        draws = rare.draw(rng, _CHUNK)
        scores = score_many(draws.spectra, draws.snrs, case.std, config=config)
        parts.append(
            (scores.logp, scores.snr, scores.snr_pk, draws.structure_log_weights, draws.log_weights)
        )
    logp, snr, snr_pk, structure_weights, joint_weights = np.concatenate(parts, axis=1)
    for p in _KNOWN_LEVELS:
        rates = {
            "kalman_logp": rate(logp < math.log(p), structure_weights),
            "kalman_snr": rate(snr > -ndtri(p), joint_weights),
        }
        if case.name == f"{NCHAN} channels":
            rates[_UNCALIBRATED] = rate(snr_pk > -ndtri(p), joint_weights)
        for number, (measured, error) in rates.items():
            yield Rate(case.name, number, p, measured / p, error / p)


def estimated_rows(case: Case, rng: np.random.Generator, blocks: int) -> Iterator[Rate]:
    """Directly sampled rates of ``kalman_logp``.

    Each of the `blocks` of noise is estimated as for any candidate, and serves many spectra.
    """
    std = case.std
    along = std**2 / np.linalg.norm(std)  # where selected noise puts its excess, for each σ
    logps = []
    for _ in range(blocks):
        spectra = rng.standard_normal((_SPECTRA_PER_BLOCK, len(std))) * std
        if case.trigger is not None:
            snrs = -ndtri(ndtr(-case.trigger) * rng.random(_SPECTRA_PER_BLOCK))
            spectra += np.outer(snrs - spectra.sum(axis=1) / np.linalg.norm(std), along)
        block = rng.standard_normal((case.samples, len(std))) * std
        logps.append(_log_p(spectra, block, std))
    for p in _ESTIMATED_LEVELS:
        if p * blocks * _SPECTRA_PER_BLOCK >= _FEWEST_EXPECTED:
            # A block's spectra share its errors, so only the blocks are independent.
            ratios = (np.array(logps) < math.log(p)).mean(axis=1) / p
            error = float(ratios.std() / math.sqrt(blocks))
            yield Rate(case.name, "kalman_logp", p, float(ratios.mean()), error)


def _log_p(spectra: Floats, block: Floats, std: Floats) -> Floats:
    if not len(block):
        return score_many(spectra, 0.0, std).logp
    burst = estimate(np.zeros(len(std)), block)  # its spectrum is then minus the baseline
    settings = ScoringConfig()
    channels = Channels(burst.noise, burst.noise.std > 0, positions(len(std)), None, settings)
    findings = Scorer(channels, settings).score(spectra + burst.spectrum, np.zeros(len(spectra)))
    return findings.structure.log_p


def awkward_rows(name: str, bursts: Iterable[Burst]) -> Iterator[Rate]:
    """Directly sampled rates of ``kalman_logp``, for `bursts` of noise that each have their own."""
    settings = ScoringConfig()
    scores = (assess(burst, 0.0, settings).score for burst in bursts)
    logps = np.array([score.logp for score in scores if score.logp is not None])
    for p in _ESTIMATED_LEVELS:
        expected = p * len(logps)
        if expected >= _FEWEST_EXPECTED:
            passed = int((logps < math.log(p)).sum())
            yield Rate(name, "kalman_logp", p, passed / expected, math.sqrt(passed) / expected)


def _awkward(plan: Plan, with_rfpipe: bool) -> Iterator[Rate]:
    count = 500 if plan.quick else 30_000
    for index, kind in enumerate(noise.KINDS):
        yield from awkward_rows(kind, noise.draws(kind, plan.rng(3, index), count))
    yield from awkward_rows(image_noise.LOST_NAME, image_noise.lost_spectra(plan.rng(5), count))
    if with_rfpipe:
        yield from awkward_rows(host.NAME, host.draws(plan.rng(4), count))


def _imaged(plan: Plan) -> Iterator[Rate]:
    """Rates of ``kalman_snr`` from visibilities in a whole image, over that of its own S/N."""
    array = Array.like_the_vla(nchan=64)
    for index, (name, (npix, kept)) in enumerate(_IMAGES.items()):
        images = image_noise.RareImages(Imager(array, npix, _CELL), kept)
        rates = images.rates(plan.rng(6, index), 2000 if plan.quick else 60_000)
        for trigger in _TRIGGERS:
            case = f"{name}, trigger {trigger:g}"
            yield Rate(case, _REFINED, float(ndtr(-image_noise.LEVEL)), *rates.ratio(trigger))


def _fitted(plan: Plan) -> Iterator[Rate]:
    """Rates of ``kalman_snr`` in one cell of a search, over that of the cell's own S/N."""
    for width in _FITTED_WIDTHS:
        rng = plan.rng(7, width)
        ratios = RareWindows(width, rng).ratios(rng, 4000 if plan.quick else 60_000, _LOW_TRIGGERS)
        for trigger, ratio in zip(_LOW_TRIGGERS, ratios, strict=True):
            case = f"fitted, width {width}, trigger {trigger:g}"
            yield Rate(case, _REFINED, float(ndtr(-image_noise.LEVEL)), *ratio)


def run(plan: Plan) -> Outcome:
    """Measure every case, and hold the calibrated numbers to the bounds."""
    # Asked first, so that a broken rfpipe does not show only after the other cases.
    with_rfpipe = not plan.templates and host.has_rfpipe()
    figure = new_figure(14, 4.5)
    known: list[Rate] = []
    for index, case in enumerate(known_cases(plan)):
        known += known_rows(case, plan.rng(1, index), 16_000 if plan.quick else 80_000)
    estimated: list[Rate] = []
    for index, case in enumerate(estimated_cases(plan)):
        estimated += estimated_rows(case, plan.rng(2, index), 300 if plan.quick else 8000)

    awkward = (
        [] if plan.templates else [*_awkward(plan, with_rfpipe), *_imaged(plan), *_fitted(plan)]
    )

    left, middle, right = figure.subplots(1, 3, sharey=True)
    _draw(left, known, "Known noise")
    _draw(middle, estimated, "Estimated or selected")
    _draw(right, awkward, "Awkward noise, images and fits")
    left.set_ylabel("Measured / nominal false-alarm rate")

    rows = known + estimated + awkward
    calibrated = [row for row in rows if row.number != _UNCALIBRATED]
    ratios = [row.ratio for row in calibrated]
    verdict = (
        f"Noise passes {min(ratios):.2f} to {max(ratios):.2f} times as often as it should. "
        f"The study allows {LOWEST_RATIO} to {HIGHEST_RATIO} times."
    )
    if awkward and not with_rfpipe:
        verdict += f" One case, {host.NAME}, is left out because rfpipe is not installed."
    slack = _QUICK_SLACK if plan.quick else 0
    passed = all(
        LOWEST_RATIO - slack * row.error <= row.ratio <= HIGHEST_RATIO + slack * row.error
        for row in calibrated
    )
    return Outcome(_TITLES, rows, figure, verdict, passed)


def _draw(axis: Axes, rows: list[Rate], title: str) -> None:
    axis.axhspan(LOWEST_RATIO, HIGHEST_RATIO, color="0.92", label="Bounds")
    lines: dict[tuple[str, str], list[Rate]] = {}
    for row in rows:
        lines.setdefault((row.case, row.number), []).append(row)
    labelled = set()
    for (_, number), line in lines.items():
        colour, marker = _STYLES[number]
        axis.errorbar(
            [-ndtri(row.p) for row in line],
            [row.ratio for row in line],
            [row.error for row in line],
            color=colour,
            marker=marker,
            ms=3,
            lw=0.8,
            alpha=0.7,
            label=None if number in labelled else number,
        )
        labelled.add(number)
    axis.set(title=f"{title}, one line a case", xlabel="Nominal significance (σ)", yscale="log")
    axis.legend(loc="upper left")
