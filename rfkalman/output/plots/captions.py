"""What a figure says of a candidate. All of it is drawn as plain text, never as markup."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from ...model.candidate import Document, number_in
from ...model.fields import FIELDS
from ...model.labels import labels_of
from ..evidence.candidate import Evidence
from ..evidence.checklist import host_plot_url, tags_of
from ..text import as_text, with_error
from . import GREY, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FACTS = ("kalman_snr", "snr1", "kalman_snr_phased", "canddm", "canddt", "candmjd", "source")
_MEASURED = {
    "kalman_dm": (1.0, "pc cm⁻³"),
    "kalman_width": (1e3, "ms"),
    "kalman_fluence": (1.0, "Jy ms"),
    "kalman_peak_flux": (1.0, "Jy"),
}
_LONGEST_VALUE = 40  # characters
_MOST_REPEATS = 3
# Darker than the plots' green and orange, to be read as text.
_OUTCOME_COLOURS = {"failed": RED, "warning": "#8a5a00", "passed": "#00694d", "untested": GREY}


class Paragraph(NamedTuple):
    """Some text, and how it looks."""

    text: str
    colour: str = "black"
    weight: str = "normal"


def fact(document: Document, name: str) -> str:
    """A field with its title and unit."""
    field = FIELDS[name]
    number = number_in(document, name)
    if name == "candmjd" and number is not None:  # seven decimals are good to 9 ms
        return f"MJD {number:.7f}"
    if name == "canddt" and number is not None:
        return f"{field.title} {1e3 * number:.4g} ms"
    return as_text(f"{field.title} {field.format(document[name])[:_LONGEST_VALUE]}")


def facts(document: Document, names: Iterable[str] = _FACTS) -> str:
    """Those of the fields that it has, on one line."""
    return "  ·  ".join(fact(document, name) for name in names if name in document)


def fitted(document: Document) -> Iterator[str]:
    """A line for each value of the fit, with its error."""
    mjd, time_error = number_in(document, "kalman_mjd"), number_in(document, "kalman_time_error")
    if mjd is not None and time_error is not None:
        yield f"Peak at MJD {mjd:.9f} ± {1e3 * time_error:.2g} ms"
    for name, (scale, unit) in _MEASURED.items():
        value, error = number_in(document, name), number_in(document, f"{name}_error")
        if value is not None and error is not None:
            measured = " ± ".join(with_error(scale * value, scale * error))
            yield f"{FIELDS[name].title} {measured} {unit}"


def findings(evidence: Evidence) -> Iterator[Paragraph]:
    """The fit, the verdicts, the repeats, the position, and what the host and people have said."""
    document = evidence.subject.document
    if lines := list(fitted(document)):
        yield Paragraph("Fit", weight="bold")
        yield from map(Paragraph, lines)
    yield Paragraph("Interference tests", weight="bold")
    for title, outcome, text in evidence.checklist.checks:
        yield Paragraph(f"{title}, {outcome}: {text}", _OUTCOME_COLOURS[outcome])
    if evidence.checklist.remarks:
        yield Paragraph("Notes", weight="bold")
    yield from map(Paragraph, evidence.checklist.remarks)
    if evidence.subject.missing:
        yield Paragraph(evidence.subject.missing)

    yield Paragraph("Repeats", weight="bold")
    yield Paragraph(evidence.repeats.summary)
    for repeat in evidence.repeats.best[:_MOST_REPEATS]:
        yield Paragraph(facts(repeat.document, ("kalman_snr", "canddm", "candmjd")), GREY)

    yield Paragraph("Sky", weight="bold")
    yield from map(Paragraph, evidence.sky.lines)

    said = [f"Labelled {label} by {user}" for user, label in labels_of(document).items()]
    for who, tags in tags_of(document).items():
        said.append(f"Agreed tags: {tags}" if who == "tags" else f"Tagged by {who}: {tags}")
    if "frbprob" in document:
        said.append(fact(document, "frbprob"))
    if url := host_plot_url(document):
        said.append(f"realfast's plot: {url}")
    if said:
        yield Paragraph("What others say", weight="bold")
        yield from map(Paragraph, said)


def write(axis: Axes, paragraphs: Iterable[Paragraph], columns: int, most_lines: int) -> None:
    """Fill `axis` with text from the top. Its height is to hold `most_lines`; the rest is cut."""
    lines: list[Paragraph] = []
    for paragraph in paragraphs:
        if lines and paragraph.weight == "bold":
            lines.append(Paragraph(""))
        wrapped = textwrap.wrap(as_text(paragraph.text), columns, subsequent_indent="  ")
        lines += [paragraph._replace(text=line) for line in wrapped]
    if len(lines) > most_lines:
        lines[most_lines - 1 :] = [Paragraph("… and more, which the dashboard shows.", GREY)]
    axis.axis("off")
    for number, (text, colour, weight) in enumerate(lines):
        height = 1 - number / most_lines
        axis.text(0, height, text, color=colour, weight=weight, size=9, va="top", parse_math=False)
