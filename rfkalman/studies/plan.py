"""What a study is given, and what it makes."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..model.arrays import Floats
from ..output.files import replacing
from ..output.plots import save
from ..output.text import as_cell
from ..spectra.dedisperse import Recording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Cell = str | float


@dataclass(frozen=True)
class Template:
    """A real burst, for a study to use in place of a simulated one.

    Attributes
    ----------
    shape
        Its smoothed spectrum in S/N for each unmasked channel, scaled to mean 1.
    std
        The noise of every channel, and 0 where it is masked.
    """

    name: str
    shape: Floats
    std: Floats


@dataclass(frozen=True)
class Plan:
    """The flags of ``rfkalman study``. A `quick` study makes fewer draws."""

    seed: int = 0
    quick: bool = False
    templates: Sequence[Template] = ()
    recordings: Sequence[Recording] = ()

    def rng(self, *keys: int) -> np.random.Generator:
        """A stream of its own for each part of a study, so that changing one leaves the others."""
        return np.random.default_rng([self.seed, *keys])


@dataclass(frozen=True)
class Outcome:
    """A table, a figure, and a sentence on what they show.

    `passed` is False if a stated bound was missed.
    """

    titles: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    figure: Figure
    verdict: str
    passed: bool = True


def write(outcome: Outcome, stem: Path) -> list[Path]:
    """Write the table as `stem`.csv and the figure as `stem`.png, and return both paths."""
    table = stem.with_suffix(".csv")
    picture = stem.with_suffix(".png")
    with replacing(table) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        rows = (
            [as_cell(cell) if isinstance(cell, str) else f"{cell:.6g}" for cell in row]
            for row in outcome.rows
        )
        csv.writer(file).writerows([outcome.titles, *rows])
    save(outcome.figure, picture)
    return [table, picture]
