"""S/N(P+K) as a share of the matched filter's, for several q (the paper's figure 3)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..config import Config, ScoringConfig
from ..model.arrays import Floats
from ..output.plots import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, new_figure
from ..scoring.arrays import score_many
from .plan import Outcome, Plan
from .simulated.spectra import NCHAN, gaussian_shapes, scintillated_shapes, with_noise

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_Q = (1.0, 0.1, 0.01, 0.001)
_SNRS = (6, 8, 10, 14, 20, 28, 40)
# The simulated template is a broad envelope times speckle. Their FWHM are shares of the band.
_ENVELOPE_FWHM = 0.8
_SCINTLE_FWHM = 0.1
_STYLES = ((GREY, "x"), (ORANGE, "^"), (GREEN, "v"), (PURPLE, "<"), (SKY, ">"), (BLUE, "o"))


def run(plan: Plan) -> Outcome:
    """Score one template at each S/N: the first of the plan's, or a simulated one."""
    figure = new_figure(9, 7)
    rng = plan.rng()
    shape = plan.templates[0].shape if plan.templates else _simulated(rng)
    shapes = np.tile(shape / shape.mean(), (300 if plan.quick else 5000, 1))
    shares: dict[str, list[float]] = {}
    for snr in _SNRS:
        spectra, snr1 = with_noise(rng, shapes, snr)
        matched = spectra @ shape / np.linalg.norm(shape)
        for name, values in _statistics(spectra, snr1).items():
            shares.setdefault(name, []).append(float(np.median(values / matched)))
    _draw(figure, shares, shape)
    calibrated = shares["kalman_snr"]
    verdict = (
        f"kalman_snr reaches {calibrated[0]:.0%} of the matched filter at S/N {_SNRS[0]}, "
        f"and {calibrated[-1]:.0%} at {_SNRS[-1]}."
    )
    rows = list(zip(_SNRS, *shares.values(), strict=True))
    return Outcome(("boxcar S/N", *shares), rows, figure, verdict)


def _simulated(rng: np.random.Generator) -> Floats:
    (envelope,) = gaussian_shapes(rng, 1, NCHAN, _ENVELOPE_FWHM)
    (speckle,) = scintillated_shapes(rng, 1, NCHAN, _SCINTLE_FWHM)
    return envelope * speckle


def _statistics(spectra: Floats, snr1: Floats) -> dict[str, Floats]:
    std = np.ones(spectra.shape[1])
    statistics = {"boxcar": snr1}
    for q in _Q:
        config = Config(scoring=ScoringConfig(q=(q,)))
        statistics[f"q = {q:g}"] = score_many(spectra, snr1, std, config=config).snr_pk
    statistics["kalman_snr"] = score_many(spectra, snr1, std).snr
    return statistics


def _draw(figure: Figure, shares: dict[str, list[float]], shape: Floats) -> None:
    top, bottom = figure.subplots(2, height_ratios=(3, 1))
    for (name, values), (colour, marker) in zip(shares.items(), _STYLES, strict=True):
        top.plot(_SNRS, values, marker=marker, color=colour, label=name)
    top.set(xlabel="Boxcar S/N", ylabel="Median S/N over the matched filter's")
    top.legend(ncols=2, title="S/N(P+K) at one q, and the calibrated S/N")
    bottom.plot(shape / shape.mean(), color=BLUE)
    bottom.set(xlabel="Channel", ylabel="Template / mean")
