"""Finding the recording that a list's rows refer to."""

from __future__ import annotations

import glob
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path, PureWindowsPath

from ...errors import SourceError
from ..base import ReadOptions
from ..recordings.formats import is_recording
from ..recordings.observations import Observation, continued, numbered_like, observations_in

_DATA_SUFFIXES = ("", ".fil", ".fits", ".sf", ".h5")


def namesake_of(path: Path) -> Path | None:
    """The recording beside the list at `path` that is closest to it in name, if there is one."""
    candidates = (path.parent / f"{stem}{end}" for stem in _stems(path) for end in _DATA_SUFFIXES)
    return next(filter(is_recording, candidates), None)


def default_files(path: Path, options: ReadOptions) -> list[Path]:
    """The recordings that may serve those rows of the list at `path` that name none."""
    if options.data is not None:
        return [options.data, *options.more_data]
    named = [options.only_data, *options.more_data] if options.only_data else []
    if namesake := namesake_of(path):
        return [namesake, *named]
    return named or _numbered_namesakes(path)


class DataFiles:
    """The recordings of the list at `path`. Each method raises `SourceError` if there is none."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path = path
        self._options = options

    def of_name(self, name: str, is_first_of_many: bool) -> list[Observation]:
        """The observations that rows with this `name` in their ``file`` column may be from."""
        options = self._options
        if not name:
            return self._defaults
        given = default_files(self._path, options) if options.data or options.only_data else []
        same_name = [path for path in given if path.name == PureWindowsPath(name).name]
        if options.data is not None:
            return [continued(same_name[0], given)] if same_name else self._defaults
        folders = (self._path.parent, options.working_folder or Path())
        places = [*(folder / name for folder in folders), *same_name]
        # The list may have moved here with its data, from where that was searched.
        places.append(self._path.parent / PureWindowsPath(name).name)
        first = next((path for path in places if path.exists()), None)
        if first is None:
            raise SourceError(
                f"its data file {name} is neither beside it nor in the working folder; see --data"
            )
        beside = filter(is_recording, numbered_like(first)) if is_first_of_many else ()
        return [continued(first, [*given, *beside])]

    @cached_property
    def _defaults(self) -> list[Observation]:
        files = default_files(self._path, self._options)
        if not files:
            raise SourceError(
                "no filterbank or PSRFITS of the same name is beside it; name one with --data"
            )
        if self._options.data is None and namesake_of(self._path):
            return [continued(files[0], files[1:])]
        return observations_in(files)


def of_beam(
    observations: list[Observation], beam: int | None, listed_beams: set[int | None]
) -> list[Observation]:
    """Those of some observations that may be of `beam`, going by their headers or else names."""
    if beam is None:
        return observations
    numbers = [each.recording.beam for each in observations]
    if len(observations) == 1:
        # Many programs write beam 0 whatever it was, and lists may count from 0 or from 1.
        if not numbers[0] or numbers[0] not in listed_beams:
            return observations
    elif len(set(numbers)) == 1:
        numbers = _numbers_that_differ([each.paths[0] for each in observations])
        if listed_beams.isdisjoint(numbers):
            return observations
    if 0 in numbers and _count_from_one(listed_beams, numbers):
        numbers = [None if number is None else number + 1 for number in numbers]
    if own := [each for each, number in zip(observations, numbers, strict=True) if number == beam]:
        return own
    raise SourceError(f"it has rows of beam {beam}, whose data file was not given; see --data")


def _count_from_one(listed_beams: set[int | None], numbers: list[int | None]) -> bool:
    """Whether a list's beams fit the files' only if each is one higher, as Heimdall's may be."""
    lowered = {beam - 1 for beam in listed_beams if beam is not None}
    return not listed_beams <= {*numbers, None} and lowered <= set(numbers)


def _numbers_that_differ(paths: list[Path]) -> list[int | None]:
    """In each path, the first number that is not the same in all of them."""
    numbers = [map(int, re.findall(r"\d+", str(path.absolute()))) for path in paths]
    for in_one_place in zip(*numbers, strict=False):
        if len(set(in_one_place)) > 1:
            return list(in_one_place)
    return [None] * len(paths)


def _stems(path: Path) -> Iterator[str]:
    stem = path.name
    while "." in stem:
        stem, _, _ = stem.rpartition(".")
        yield stem
        yield re.sub(r"_DM[\d.]+$", "", stem)  # PRESTO writes one list for each DM


def _numbered_namesakes(path: Path) -> list[Path]:
    """Such as obs_0001.fits and obs_0002.fits, for obs.singlepulse."""
    for stem in dict.fromkeys(_stems(path)):
        pattern = re.compile(rf"{re.escape(stem)}[_.-]\d+\.(fil|fits|sf)")
        found = sorted(path.parent.glob(f"{glob.escape(stem)}[_.-]*"))
        if files := [each for each in found if pattern.fullmatch(each.name) and is_recording(each)]:
            return files
    return []
