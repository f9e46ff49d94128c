"""One picture for each step of the method, all of the tutorial's faint burst."""

from __future__ import annotations

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import rfkalman
from rfkalman import Document, Floats
from rfkalman.output.evidence.candidate import Evidence, Subject, evidence_of
from rfkalman.output.plots import BLUE, GREY, ORANGE, RED, SKY, new_figure, panels
from rfkalman.statistic.combine import calibrated_snr, paper_snr
from rfkalman.studies.practice import write_practice_files
from rfkalman.studies.simulated.injection import L_BAND

_THRESHOLD = 8.0
_NOISE_DRAWS = 100_000


class _Examples(NamedTuple):
    """The practice recording's three events."""

    faint: Evidence
    flat: Evidence
    interference: Evidence


def figures(scratch: Path) -> dict[str, Figure]:
    """The pictures by name. The practice files are written to `scratch`."""
    examples = _examples(scratch)
    return {
        "method-spectrum": _spectrum(examples.faint),
        "method-filter": _filter(examples.faint),
        "method-chance": _chance(examples.faint.subject.document),
        "method-combining": _combining(examples),
        "method-sweep": _sweep(examples),
    }


def _examples(scratch: Path) -> _Examples:
    _, listed = write_practice_files(scratch / "practice", seed=0)
    config = rfkalman.Config(store=str(scratch / "practice.sqlite"))
    documents = rfkalman.score_file(listed, config=config)
    with rfkalman.open_store(config=config, read_only=True) as store:
        packed = store.packed([document["candId"] for document in documents])
    by_dm = {
        document["canddm"]: evidence_of(
            Subject.of(document, packed[document["candId"]]), [], config.scoring
        )
        for document in documents
    }
    return _Examples(faint=by_dm[300], flat=by_dm[475], interference=by_dm[60])


def _draw_waterfall(axis: Axes, evidence: Evidence) -> None:
    picture = evidence.glance.clearest
    assert picture is not None
    panels.draw_waterfall(axis, picture)
    axis.set(xlabel="Time after dedispersion (ms)", ylim=tuple(picture.row_edges[[0, -1]]))


def _spectrum(evidence: Evidence) -> Figure:
    spectrum = evidence.spectrum
    assert spectrum is not None
    figure = new_figure(9, 3.6)
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=(2, 1))
    _draw_waterfall(left, evidence)
    left.set(ylabel="Frequency (MHz)", title="The waterfall")
    label = {"color": "white", "weight": "bold", "ha": "center", "transform": left.transAxes}
    for place, text in ((0.2, "noise spectra"), (0.5, "↑\nthe candidate"), (0.8, "noise spectra")):
        left.text(place, 0.3, text, bbox={"color": "black", "alpha": 0.55}, **label)
    channels = spectrum.channels
    right.fill_betweenx(channels, -spectrum.noise, spectrum.noise, color=SKY, alpha=0.35, lw=0)
    right.plot(spectrum.spectrum, channels, ".", ms=3, color=GREY)
    right.axvline(np.nanmean(spectrum.spectrum), color=ORANGE, lw=2, label="Its average")
    right.set(xlabel="Flux (σ of a channel)", title="Its spectrum, on ±1σ of noise")
    right.legend(loc="lower right", fontsize="small")
    return figure


def _predictions(values: Floats, q: float) -> Floats:
    """What the Kalman filter expects in each channel of unit noise, from the channels before it."""
    level = 0.0
    variance = 1.0
    expected = []
    for value in values:
        expected.append(level)
        gain = variance / (variance + 1)
        level += gain * (value - level)
        variance = variance * (1 - gain) + q
    return np.array(expected)


def _filter(evidence: Evidence) -> Figure:
    spectrum = evidence.spectrum
    assert spectrum is not None
    used = np.isfinite(spectrum.spectrum)
    burst = (spectrum.spectrum / spectrum.noise)[used]
    noise = np.random.default_rng(0).standard_normal(len(burst))
    best_q = evidence.subject.document["kalman_q"]
    columns = {"too stiff": 0.001, "about right": best_q, "too loose": 3.0}
    figure = new_figure(10.5, 4.6)
    rows = figure.subplots(2, len(columns), sharex=True, sharey=True)
    for axes, (name, values) in zip(
        rows, {"The burst": burst, "Noise": noise}.items(), strict=True
    ):
        values = values - values.mean()
        axes[0].set_ylabel(f"{name} (σ)")
        for axis, q in zip(axes, columns.values(), strict=True):
            (score,) = rfkalman.kalman_score(values, np.ones(len(values)), [q])
            axis.plot(spectrum.channels[used], values, ".", ms=2.5, color="0.65")
            axis.plot(spectrum.channels[used], _predictions(values, q), color=BLUE)
            text = f"score {score:+.0f}".replace("-", "−")
            axis.text(0.03, 0.87, text, weight="bold", transform=axis.transAxes)
    for axis, (verdict, q) in zip(rows[0], columns.items(), strict=True):
        axis.set_title(f"q = {q:g}: {verdict}")
    figure.supxlabel("Frequency (MHz)", fontsize="medium")
    return figure


def _chance(document: Document) -> Figure:
    q = [document["kalman_q"]]
    score = document["kalman_score"]
    std = np.ones(len(L_BAND.freqs_mhz))
    noise = np.random.default_rng(0).standard_normal((_NOISE_DRAWS, len(std)))
    drawn = np.sort(rfkalman.kalman_score(noise, std, q)[:, 0])
    scores = np.linspace(drawn[0], score, 200)
    exact = rfkalman.log_tail(scores[:, None], std, q)[:, 0]

    figure = new_figure(8, 3.6)
    axis = figure.add_subplot()
    above = np.unique(np.geomspace(5, _NOISE_DRAWS, 14).astype(int))
    label = f"Counted in {_NOISE_DRAWS:,} spectra of noise"
    axis.plot(drawn[-above], np.log(above / _NOISE_DRAWS), "o", color=GREY, label=label)
    axis.plot(scores, exact, color=BLUE, label="Calculated, with no simulation")
    fitted = rfkalman.fit_tail(std, q).log_tail(scores[:, None])[:, 0]
    axis.plot(scores, np.minimum(fitted, 0), ":", color=RED, label="The paper's fitted line")
    axis.plot(score, exact[-1], "*", ms=14, color=ORANGE, label="The burst")
    axis.set(xlabel=f"Kalman score at q = {q[0]:g}", ylabel="ln p: the chance of a higher score")
    axis.legend()
    return figure


def _combining(examples: _Examples) -> Figure:
    snrs, structures = np.meshgrid(np.linspace(0, 14, 300), np.linspace(0, 85, 300))
    ours = calibrated_snr(snrs.ravel(), -structures.ravel(), 1.0).reshape(snrs.shape)
    papers = paper_snr(snrs.ravel(), -structures.ravel()).reshape(snrs.shape)

    figure = new_figure(8, 4.2)
    axis = figure.add_subplot()
    axis.contourf(snrs, structures, ours, [_THRESHOLD, math.inf], colors=[SKY], alpha=0.25)
    axis.contour(snrs, structures, ours, [_THRESHOLD], colors=[BLUE])
    axis.contour(snrs, structures, papers, [_THRESHOLD], colors=[RED], linestyles=":")
    axis.axvline(_THRESHOLD, color=GREY, ls="--", label=f"snr1 = {_THRESHOLD:g}")
    axis.plot([], [], color=BLUE, label=f"kalman_snr = {_THRESHOLD:g}")
    axis.plot([], [], ":", color=RED, label=f"The paper's S/N(P+K) = {_THRESHOLD:g}")
    axis.text(3, 50, "Rescued", color=BLUE, size="large", ha="center")
    axis.text(11, 40, "Found either way", color=BLUE, size="large", ha="center")
    axis.text(3, 10, "Taken for noise", color=GREY, size="large", ha="center")
    for name, evidence in (("The faint burst", examples.faint), ("The flat burst", examples.flat)):
        document = evidence.subject.document
        place = (document["snr1"], -document["kalman_logp"])
        axis.plot(*place, "*", ms=14, color=ORANGE, clip_on=False, zorder=5)
        axis.annotate(name, place, (0, 10), textcoords="offset points", ha="center")
    axis.set(xlabel="The search's S/N, snr1", ylabel="Structure in the spectrum, −ln p")
    axis.legend(loc="upper right")
    return figure


def _sweep(examples: _Examples) -> Figure:
    figure = new_figure(9, 3.4)
    cases = {
        "A burst stands upright": examples.faint,
        "Interference leans along the dotted line": examples.interference,
    }
    axes = figure.subplots(1, 2, sharey=True)
    for axis, (title, evidence) in zip(axes, cases.items(), strict=True):
        saved, _, _, track = evidence.glance
        assert saved is not None
        assert track is not None
        _draw_waterfall(axis, evidence)
        axis.plot(track, saved.row_edges, ":", color="white", lw=1.2)
        axis.set_title(title)
    axes[0].set_ylabel("Frequency (MHz)")
    return figure
