"""The score's distribution under noise, with the paper's fit and the exact tail (the paper's figure 2)."""

from __future__ import annotations

import numpy as np

from ..output.plots import BLUE, GREY, RED, new_figure
from ..statistic.paper import fit_tail, kalman_score, log_tail
from .plan import NCHAN, Outcome, Plan

_Q = np.array([1.0, 0.1, 0.01, 0.001])
_CHUNK = 20_000


def run(plan: Plan) -> Outcome:
    figure, rng = new_figure(11, 7), plan.rng()
    std = plan.templates[0].std if plan.templates else np.ones(NCHAN)
    draws = (rng.standard_normal((_CHUNK, len(std))) * std for _ in range(5 if plan.quick else 100))
    scores = np.sort(np.concatenate([kalman_score(spectra, std, _Q) for spectra in draws]), axis=0)
    survival = np.log(1 - np.arange(len(scores)) / len(scores))
    grid = np.median(scores, axis=0) + scores.std(axis=0) * np.linspace(-2, 30, 3000)[:, None]
    exact, fitted = log_tail(grid, std, _Q), fit_tail(std, _Q, seed=plan.seed).log_tail(grid)
    shown = np.unique(len(scores) - np.geomspace(10, len(scores), 30).astype(int))
    rows = []
    for k, axis in enumerate(figure.subplots(2, 2).ravel()):
        near = exact[:, k] > -36
        axis.plot(
            scores[shown, k], survival[shown], "o", ms=4, color=GREY, label=f"{len(scores):,} draws"
        )
        axis.plot(grid[near, k], exact[near, k], color=BLUE, label="Exact tail")
        axis.plot(grid[near, k], fitted[near, k], "--", color=RED, label="The paper's fit")
        axis.set(
            title=f"q = {_Q[k]:g}", xlabel="Kalman score (ln Λ)", ylabel="ln P(noise scores higher)"
        )
        axis.legend()
        for log_p in (-3.0, -7.0, -10.0, -35.0):
            score = float(np.interp(-log_p, -exact[:, k], grid[:, k]))
            above = int((scores[:, k] > score).sum())
            drawn = np.log(above / len(scores)) if above >= 20 else np.nan
            rows.append((_Q[k], score, log_p, drawn, np.interp(score, grid[:, k], fitted[:, k])))
    worst = np.nanmax([abs(row[3] - row[2]) for row in rows])
    verdict = f"Where there are enough draws, the exact ln p is within {worst:.2f} of theirs."
    return Outcome(("q", "score", "exact ln p", "drawn ln p", "fitted ln p"), rows, figure, verdict)
