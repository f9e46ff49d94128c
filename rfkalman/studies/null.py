"""The score under noise, beside the paper's fit and the exact tail (the paper's figure 2)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..output.plots import BLUE, GREY, RED, new_figure
from ..statistic.paper import fit_tail, kalman_score, log_tail
from .plan import Outcome, Plan
from .simulated.spectra import NCHAN

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Q = np.array([1.0, 0.1, 0.01, 0.001])
_CHUNK = 20_000  # spectra drawn at a time
# The tails are worked out at these many deviations from the median score.
_DEVIATIONS = np.linspace(-2, 30, 3000)
_TABULATED_LOG_P = (-3.0, -7.0, -10.0, -35.0)  # the last is 8σ
_LOWEST_PLOTTED_LOG_P = -36
_FEWEST_DRAWS = 20  # above a score, for their share to be quoted
_TITLES = ("q", "score", "exact ln p", "drawn ln p", "fitted ln p")


class _Row(NamedTuple):
    q: float
    score: float
    exact: float
    drawn: float
    fitted: float


class _Tails(NamedTuple):
    """For one q: the `drawn` scores in order, and the `exact` and `fitted` ln p along `grid`."""

    q: float
    drawn: Floats
    grid: Floats
    exact: Floats
    fitted: Floats


def run(plan: Plan) -> Outcome:
    """Score noise with the pattern of the plan's first template, or even noise."""
    figure = new_figure(11, 7)
    rng = plan.rng()
    std = plan.templates[0].std if plan.templates else np.ones(NCHAN)
    draws = (rng.standard_normal((_CHUNK, len(std))) * std for _ in range(5 if plan.quick else 100))
    scores = np.sort(np.concatenate([kalman_score(spectra, std, _Q) for spectra in draws]), axis=0)
    grid = np.median(scores, axis=0) + scores.std(axis=0) * _DEVIATIONS[:, None]
    exact = log_tail(grid, std, _Q)
    fitted = fit_tail(std, _Q, seed=plan.seed).log_tail(grid)
    rows: list[_Row] = []
    for k, axis in enumerate(figure.subplots(2, 2).ravel()):
        tails = _Tails(_Q[k], scores[:, k], grid[:, k], exact[:, k], fitted[:, k])
        _draw(axis, tails)
        rows += _rows(tails)
    worst = np.nanmax([abs(row.drawn - row.exact) for row in rows])
    verdict = f"Where there are enough draws, the exact ln p is within {worst:.2f} of theirs."
    return Outcome(_TITLES, rows, figure, verdict)


def _rows(tails: _Tails) -> Iterator[_Row]:
    for log_p in _TABULATED_LOG_P:
        score = float(np.interp(-log_p, -tails.exact, tails.grid))
        above = int((tails.drawn > score).sum())
        drawn = np.log(above / len(tails.drawn)) if above >= _FEWEST_DRAWS else np.nan
        yield _Row(tails.q, score, log_p, drawn, float(np.interp(score, tails.grid, tails.fitted)))


def _draw(axis: Axes, tails: _Tails) -> None:
    count = len(tails.drawn)
    shown = np.unique(count - np.geomspace(10, count, 30).astype(int))  # evenly spaced in ln p
    survival = np.log(1 - shown / count)
    axis.plot(tails.drawn[shown], survival, "o", ms=4, color=GREY, label=f"{count:,} draws")
    near = tails.exact > _LOWEST_PLOTTED_LOG_P
    axis.plot(tails.grid[near], tails.exact[near], color=BLUE, label="Exact tail")
    axis.plot(tails.grid[near], tails.fitted[near], "--", color=RED, label="The paper's fit")
    axis.set(
        title=f"q = {tails.q:g}", xlabel="Kalman score (ln Λ)", ylabel="ln P(noise scores higher)"
    )
    axis.legend()
