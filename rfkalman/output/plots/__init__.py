"""Figures, drawn with matplotlib's objects so that no backend or global style is touched."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ...errors import ConfigError, require
from ..files import replacing

# Okabe and Ito's colours, which stay distinct with any common colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
)
GREY = "#6B7280"


def new_figure(width: float, height: float) -> Any:
    """An empty figure of so many inches."""
    return require("matplotlib.figure", "plot").Figure(
        figsize=(width, height), layout="constrained"
    )


def save(figure: Any, path: Path) -> None:
    """Write `figure` in the format that the name's ending gives."""
    with replacing(path) as partial:
        figure.savefig(partial, dpi=110, format=path.suffix[1:].lower())


def check_format(path: Path) -> None:
    """Refuse a name whose format is unknown, before any work is done."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ConfigError(f"{path}: a picture's name must end in .png, .pdf or .svg")
