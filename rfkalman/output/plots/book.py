"""Choosing the form in which some candidates are drawn: a page, a contact sheet or a PDF."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path

from ..evidence.dossier import Dossier, Subject
from . import save, save_pages
from .candidate import candidate_figure
from .sheet import sheet_figure

MOST_ON_A_SHEET = 200  # in a picture, which has only one page
_ON_A_PDF_SHEET = 20


def is_pdf(path: Path) -> bool:
    """Whether `path` names the one format that has pages."""
    return path.suffix.lower() == ".pdf"


def draw(
    subjects: Iterable[Subject], path: Path, as_sheet: bool, dossier: Callable[[Subject], Dossier]
) -> None:
    """Write some candidates to a file.

    Parameters
    ----------
    subjects
        The candidates. Unless they go on a sheet or into a PDF, there must be just one.
    path
        A .png, .svg or .pdf file.
    as_sheet
        Whether to draw contact sheets, in place of a page for each.
    dossier
        Gathers the evidence for a page.
    """
    if as_sheet and is_pdf(path):
        save_pages(map(sheet_figure, _in_groups(iter(subjects))), path)
    elif as_sheet:
        save(sheet_figure(list(subjects)), path)
    elif is_pdf(path):
        save_pages((candidate_figure(dossier(subject)) for subject in subjects), path)
    else:
        (subject,) = subjects
        save(candidate_figure(dossier(subject)), path)


def _in_groups(subjects: Iterator[Subject]) -> Iterator[list[Subject]]:
    while group := list(islice(subjects, _ON_A_PDF_SHEET)):
        yield group
