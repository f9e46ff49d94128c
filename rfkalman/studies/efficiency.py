"""S/N(P+K) as a share of the matched filter's, from S/N 6 to 40, for several q (the paper's figure 3)."""

from __future__ import annotations

import numpy as np

from ..config import Config, ScoringConfig
from ..output.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, new_figure
from ..scoring.arrays import score_many
from .plan import NCHAN, Outcome, Plan
from .simulate import gaussian_shapes, scintillated_shapes, with_noise

_Q = (1.0, 0.1, 0.01, 0.001)
_SNRS = (6, 8, 10, 14, 20, 28, 40)


def run(plan: Plan) -> Outcome:
    figure, rng = new_figure(9, 7), plan.rng()
    if plan.templates:
        shape = plan.templates[0].shape
    else:
        shape = (gaussian_shapes(rng, 1, NCHAN, 0.8) * scintillated_shapes(rng, 1, NCHAN, 0.1))[0]
    shapes, std = (
        np.tile(shape / shape.mean(), (300 if plan.quick else 5000, 1)),
        np.ones(len(shape)),
    )
    configs = [Config(scoring=ScoringConfig(q=(q,))) for q in _Q]
    rows = []
    for snr in _SNRS:
        spectra, snr1 = with_noise(rng, shapes, snr)
        results = [
            snr1,
            *(score_many(spectra, snr1, std, config=config).snr_pk for config in configs),
        ]
        results.append(score_many(spectra, snr1, std).snr)
        matched = spectra @ shape / np.linalg.norm(shape)
        rows.append((snr, *(np.median(result / matched) for result in results)))
    titles = ("boxcar S/N", "boxcar", *(f"q = {q:g}" for q in _Q), "kalman_snr")
    top, bottom = figure.subplots(2, height_ratios=(3, 1))
    for column, (colour, marker) in enumerate(
        zip((GREY, ORANGE, GREEN, PURPLE, SKY, BLUE), "x^v<>o", strict=True), 1
    ):
        top.plot(
            _SNRS, [row[column] for row in rows], marker=marker, color=colour, label=titles[column]
        )
    top.set(xlabel="Boxcar S/N", ylabel="Median S/N over the matched filter's")
    top.legend(ncols=2, title="S/N(P+K) at one q, and the calibrated S/N")
    bottom.plot(shape / shape.mean(), color=BLUE)
    bottom.set(xlabel="Channel", ylabel="Template / mean")
    verdict = f"kalman_snr reaches {rows[0][-1]:.0%} of the matched filter at S/N 6, and {rows[-1][-1]:.0%} at 40."
    return Outcome(titles, rows, figure, verdict)
