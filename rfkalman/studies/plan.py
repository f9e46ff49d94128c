"""What a study is given, and what it makes."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..model.arrays import Floats
from ..output.export import as_cell
from ..output.files import replacing
from ..output.plots import save

NCHAN = 336


@dataclass(frozen=True)
class Template:
    """A real burst's smoothed spectrum in S/N per channel, scaled to mean 1, and its noise (0 if masked)."""

    name: str
    shape: Floats
    std: Floats


@dataclass(frozen=True)
class Plan:
    seed: int = 0
    quick: bool = False
    templates: Sequence[Template] = ()

    def rng(self, *keys: int) -> np.random.Generator:
        """A stream of its own for each part of a study, so that changing one part leaves the others."""
        return np.random.default_rng([self.seed, *keys])


@dataclass(frozen=True)
class Outcome:
    """A table, a figure, and a sentence on what they show. `passed` is False if a stated bound was missed."""

    titles: Sequence[str]
    rows: Sequence[Sequence[Any]]
    figure: Any
    verdict: str
    passed: bool = True


def write(outcome: Outcome, stem: Path) -> list[Path]:
    table, picture = stem.with_suffix(".csv"), stem.with_suffix(".png")
    with replacing(table) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        rows = (
            [as_cell(cell) if isinstance(cell, str) else f"{cell:.6g}" for cell in row]
            for row in outcome.rows
        )
        csv.writer(file).writerows([outcome.titles, *rows])
    save(outcome.figure, picture)
    return [table, picture]
