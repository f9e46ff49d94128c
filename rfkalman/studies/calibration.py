"""Is the false-alarm rate what it says? Measured over nominal, for known and for estimated noise."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from ..config import Config, ScoringConfig
from ..model.arrays import Floats
from ..model.method import DEFAULT_Q
from ..output.plots import BLUE, GREEN, RED, new_figure
from ..scoring.arrays import score_many
from ..scoring.channels import Channels
from ..scoring.steps import Scorer
from ..spectra.noise import estimate
from ..statistic.pattern import positions
from .plan import NCHAN, Outcome, Plan
from .sampling import RareNoise, rate

BOUNDS = (0.4, 1.5)
_KNOWN_LEVELS = (0.1, 1e-2, 1e-4, float(ndtr(-6)), float(ndtr(-8)))
_ESTIMATED_LEVELS = (0.1, 1e-2, 1e-3, 1e-4)
_CHUNK = 4000


@dataclass(frozen=True)
class Case:
    """Noise of `std`, known or estimated from `samples` spectra, perhaps selected by a `trigger` S/N."""

    name: str
    std: Floats
    q: tuple[float, ...] = DEFAULT_Q
    samples: int = 0
    trigger: float | None = None


def known_cases(plan: Plan) -> Iterator[Case]:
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
    if plan.templates:
        yield from (
            Case(f"{template.name}, 60 spectra", template.std, samples=60)
            for template in plan.templates
        )
        return
    even, slope = np.ones(NCHAN), np.linspace(1, 3, NCHAN)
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


def known_rows(case: Case, rng: np.random.Generator, draws: int) -> Iterator[tuple[Any, ...]]:
    """Importance-sampled rates of all three numbers, through `score_many`."""
    noise, config, parts = (
        RareNoise(case.std, np.array(case.q)),
        Config(scoring=ScoringConfig(q=case.q)),
        [],
    )
    for _ in range(math.ceil(draws / _CHUNK)):
        spectra, weights, snrs, trigger_weights = noise.draw(rng, _CHUNK)
        scores = score_many(spectra, snrs, case.std, config=config)
        parts.append((scores.logp, scores.snr, scores.snr_pk, weights, weights + trigger_weights))
    logp, snr, snr_pk, weights, joint = np.concatenate(parts, axis=1)
    for p in _KNOWN_LEVELS:
        tests = [
            ("kalman_logp", logp < math.log(p), weights),
            ("kalman_snr", snr > -ndtri(p), joint),
        ]
        if case.name == f"{NCHAN} channels":
            tests.append(("kalman_snr_pk", snr_pk > -ndtri(p), joint))
        for name, passed, log_weights in tests:
            yield case.name, name, p, *(value / p for value in rate(passed, log_weights))


def estimated_rows(case: Case, rng: np.random.Generator, blocks: int) -> Iterator[tuple[Any, ...]]:
    """Directly sampled rates. Each noise block, estimated as for any candidate, serves a few spectra."""
    per_block, std, logps = 100, case.std, []
    along = std**2 / np.linalg.norm(std)
    for _ in range(blocks):
        spectra = rng.standard_normal((per_block, len(std))) * std
        if case.trigger is not None:
            snrs = -ndtri(ndtr(-case.trigger) * rng.random(per_block))
            spectra += np.outer(snrs - spectra.sum(axis=1) / np.linalg.norm(std), along)
        logps.append(_log_p(spectra, rng.standard_normal((case.samples, len(std))) * std, std))
    for p in _ESTIMATED_LEVELS:
        if p * blocks * per_block >= 20:
            shares = (np.array(logps) < math.log(p)).mean(axis=1) / p
            yield (
                case.name,
                "kalman_logp",
                p,
                float(shares.mean()),
                float(shares.std() / math.sqrt(blocks)),
            )


def _log_p(spectra: Floats, block: Floats, std: Floats) -> Floats:
    if not len(block):
        return score_many(spectra, 0.0, std).logp
    burst = estimate(np.zeros(len(std)), block)  # its spectrum is then minus the baseline
    settings = ScoringConfig()
    channels = Channels(burst.noise, burst.noise.std > 0, positions(len(std)), None, settings)
    findings = Scorer(channels, settings).score(spectra + burst.spectrum, np.zeros(len(spectra)))
    return findings.structure.log_p


def run(plan: Plan) -> Outcome:
    figure, rows = new_figure(11, 4.5), list[tuple[Any, ...]]()
    axes = figure.subplots(1, 2, sharey=True)
    for number, case in enumerate(known_cases(plan)):
        rows += known_rows(case, plan.rng(1, number), 16_000 if plan.quick else 80_000)
    known = len(rows)
    for number, case in enumerate(estimated_cases(plan)):
        rows += estimated_rows(case, plan.rng(2, number), 300 if plan.quick else 8000)
    _draw(axes[0], rows[:known], "Known noise")
    _draw(axes[1], rows[known:], "Estimated or selected noise")
    axes[0].set_ylabel("Measured / nominal false-alarm rate")
    ratios = [row[3] for row in rows if row[1] != "kalman_snr_pk"]
    verdict = f"Measured over nominal rate: {min(ratios):.2f} to {max(ratios):.2f}; the bounds are {BOUNDS}."
    slack = (
        2 * plan.quick
    )  # standard errors; few draws cannot resolve the bounds at the rarest levels
    passed = all(
        BOUNDS[0] - slack * row[4] <= row[3] <= BOUNDS[1] + slack * row[4]
        for row in rows
        if row[1] != "kalman_snr_pk"
    )
    return Outcome(
        ("case", "number", "nominal p", "measured / nominal", "error"),
        rows,
        figure,
        verdict,
        passed,
    )


def _draw(axis: Any, rows: list[tuple[Any, ...]], title: str) -> None:
    colours = {"kalman_logp": (BLUE, "o"), "kalman_snr": (GREEN, "s"), "kalman_snr_pk": (RED, "^")}
    axis.axhspan(*BOUNDS, color="0.92", label="Bounds")
    labelled = set()
    for case, number in dict.fromkeys(row[:2] for row in rows):
        p, ratio, error = np.transpose([row[2:] for row in rows if row[:2] == (case, number)])
        colour, marker = colours[number]
        label = None if number in labelled else number
        axis.errorbar(
            -ndtri(p),
            ratio,
            error,
            color=colour,
            marker=marker,
            ms=3,
            lw=0.8,
            alpha=0.7,
            label=label,
        )
        labelled.add(number)
    axis.set(title=f"{title}, one line a case", xlabel="Nominal significance (σ)", yscale="log")
    axis.legend(loc="upper left")
