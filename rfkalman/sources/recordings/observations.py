"""Sorting the files of recordings into observations."""

from __future__ import annotations

import glob
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ...errors import SourceError, cause_of
from ...spectra.dedisperse import Recording
from .formats import open_recording
from .joins import in_sequence, joined


class Observation(NamedTuple):
    """One beam's recording, and the files that it is in, in order of time."""

    paths: tuple[Path, ...]
    recording: Recording


def observations_in(paths: Iterable[Path], products: str | None = None) -> list[Observation]:
    """Open some files, and join those that follow one another. An error names its file."""
    distinct = list({path.resolve(): path for path in paths}.values())
    parts = [_opened(path, products) for path in distinct]
    return [
        Observation(tuple(distinct[i] for i in places), joined([parts[i] for i in places]))
        for places in in_sequence(parts)
    ]


def continued(first: Path, others: Iterable[Path]) -> Observation:
    """The observation from the file `first` on, through those of `others` that follow it."""
    first_file = first.resolve()
    for observation in observations_in([*others, first]):
        files = [path.resolve() for path in observation.paths]
        if first_file in files:
            place = files.index(first_file)
            return observations_in(observation.paths[place:])[0] if place else observation
    raise AssertionError("every file is in some observation")


def numbered_like(path: Path) -> list[Path]:
    """The files beside `path` whose names differ from its own only in a last number."""
    stem = path.stem.rstrip("0123456789")
    pattern = re.compile(rf"{re.escape(stem)}\d+{re.escape(path.suffix)}")
    found = path.parent.glob(f"{glob.escape(stem)}*")
    return sorted(each for each in found if pattern.fullmatch(each.name))


def _opened(path: Path, products: str | None) -> Recording:
    try:
        return open_recording(path, products)
    except SourceError as error:
        raise SourceError(f"{path.name}: {cause_of(error)}") from error
