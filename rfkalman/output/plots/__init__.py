"""Figures, drawn with matplotlib's objects so that no backend or global style is touched."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import ConfigError, require
from ..files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct with any common colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
RED = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"

GREY = "#6B7280"

_DOTS_PER_INCH = 110


def new_figure(width: float, height: float, layout: str = "constrained") -> Figure:
    """An empty figure of so many inches. Without matplotlib, the error says how to install it."""
    module = require("matplotlib.figure", "plot")
    return module.Figure(figsize=(width, height), layout=layout)


def save(figure: Figure, path: Path) -> None:
    """Write `figure` in the format that the name's ending gives."""
    file_format = path.suffix.removeprefix(".").lower()
    with replacing(path) as partial, _with_any_script():
        figure.savefig(partial, dpi=_DOTS_PER_INCH, format=file_format)


def save_pages(figures: Iterable[Figure], path: Path) -> None:
    """Write a PDF with a page for each figure. Only one is in memory at a time."""
    backend = require("matplotlib.backends.backend_pdf", "plot")
    with replacing(path) as partial, backend.PdfPages(partial) as pages, _with_any_script():
        for figure in figures:
            pages.savefig(figure, dpi=_DOTS_PER_INCH)


@contextmanager
def _with_any_script() -> Iterator[None]:
    """Let a letter that the font lacks be drawn as a box, without a warning for each."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from", UserWarning)
        yield


def check_format(path: Path) -> None:
    """Refuse a name whose format is unknown, before any work is done."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ConfigError(f"{path}: a picture's name must end in .png, .pdf or .svg")
