"""The README's picture: one of the demo's rescued bursts, beside some of its interference."""

from __future__ import annotations

from matplotlib.figure import Figure, SubFigure

from rfkalman import Config, Document
from rfkalman.model.rescue import is_rescued
from rfkalman.output.evidence.candidate import Subject, evidence_of
from rfkalman.output.plots import BLUE, GREY, RED, new_figure, panels
from rfkalman.scoring.records import records_of
from rfkalman.studies.demo import demo_candidates

_CONFIG = Config()


def figure() -> Figure:
    """The best rescued burst, and the interference whose image S/N is the highest."""
    subjects = [
        Subject.of(record.document, record.packed)
        for record in records_of(demo_candidates(0), _CONFIG)
    ]
    burst = max(
        (item for item in subjects if is_rescued(item.document, _CONFIG.threshold)),
        key=lambda item: item.document["kalman_snr"],
    )
    rfi = max(
        (item for item in subjects if item.document["kalman_flags"] == ["undispersed"]),
        key=lambda item: item.document["snr1"],
    )
    whole = new_figure(10.5, 3.5)
    left, right = whole.subfigures(1, 2, wspace=0.06)
    _draw(left, burst, "A burst stands upright, and is found", BLUE)
    _draw(right, rfi, "Interference leans, and is turned away", RED)
    return whole


def _scores(document: Document) -> str:
    side = "over" if document["kalman_snr"] >= _CONFIG.threshold else "still under"
    return (
        f"Image S/N {document['snr1']:.1f}  →  rfkalman {document['kalman_snr']:.1f}, "
        f"{side} {_CONFIG.threshold:g}"
    )


def _draw(half: SubFigure, subject: Subject, title: str, colour: str) -> None:
    evidence = evidence_of(subject, [], _CONFIG.scoring)
    picture = evidence.glance.clearest
    spectrum = evidence.spectrum
    assert picture is not None
    assert spectrum is not None
    waterfall, beside = half.subplots(1, 2, sharey=True, width_ratios=(2.6, 1))
    panels.draw_waterfall(waterfall, picture)
    waterfall.set(xlabel="Time after dedispersion (ms)", ylabel="Frequency (MHz)")
    beside.plot(spectrum.spectrum, spectrum.channels, ".", ms=2.5, color=GREY)
    beside.plot(spectrum.smoothed, spectrum.channels, color=colour, lw=2)
    beside.set(xlabel="Spectrum (σ)", ylim=tuple(picture.row_edges[[0, -1]]))
    half.suptitle(f"{title}\n{_scores(subject.document)}", color=colour, weight="bold")
