"""Finding cut-outs, their BDFs and their gains under the folders that the user names."""

from __future__ import annotations

import os
import re
from collections import defaultdict, deque
from collections.abc import Collection, Iterable
from pathlib import Path, PurePosixPath

from ....errors import cause_of, logger_of
from ....model.candidate import Document
from .scans import BDF_PREFIX, is_sdm, largest

logger = logger_of(__name__)

_GAINS_SUFFIX = ".GN"
# A VLA observation's name ends in its MJD. An SDM that was cut from it adds to that name.
_OBSERVATION = re.compile(r"(?:realfast_)?(.+?\.\d{5}\.\d+)\D.*")


def cutout_name(document: Document) -> str:
    """The name of a candidate's cut-out, or "" if its document gives none."""
    return PurePosixPath(str(document.get("sdmname") or "")).name


class FileIndex:
    """What lies under some folders. Each is walked once, following links.

    Parameters
    ----------
    sdm_folders, gain_folders, bdf_folders
        Where to look. BDFs are looked for under the first too. A cut-out or a gain file may itself
        be named in place of a folder.
    cutouts
        The names of the cut-outs that are wanted.
    """

    def __init__(
        self,
        sdm_folders: Iterable[Path],
        gain_folders: Iterable[Path],
        bdf_folders: Iterable[Path],
        cutouts: Collection[str],
    ) -> None:
        self._cutouts = cutouts
        self._under_sdms = self._under([*sdm_folders, *bdf_folders])
        self._under_gains = self._under(gain_folders)

    def cutouts(self, name: str) -> list[Path]:
        """Every copy of a cut-out."""
        return [path for path in self._under_sdms.get(name, ()) if path.is_dir()]

    def bdf(self, name: str) -> Path | None:
        """A BDF that is outside its SDM."""
        return largest(self._under_sdms.get(name, ()))

    def gains(self, dataset: str) -> Path | None:
        """The largest copy of an observation's gain file, which grows as the VLA observes."""
        names = [dataset]
        if match := _OBSERVATION.fullmatch(dataset):
            names.append(match[1])
        for name in names:
            if path := largest(self._under_gains.get(name + _GAINS_SUFFIX, ())):
                return path
        return None

    def _under(self, roots: Iterable[Path]) -> dict[str, list[Path]]:
        """By name, the wanted cut-outs and all the BDFs and gain files."""
        found: dict[str, list[Path]] = defaultdict(list)
        waiting = deque(root.absolute() for root in roots)
        visited = set()
        while waiting:
            path = waiting.popleft()
            if (path.name in self._cutouts and is_sdm(path)) or not path.is_dir():
                found[path.name].append(path)
            elif (real_path := os.path.realpath(path)) not in visited:
                visited.add(real_path)
                waiting += _worth_a_look(path)
        return found


def _worth_a_look(folder: Path) -> list[Path]:
    try:
        with os.scandir(folder) as listing:
            entries = list(listing)
    except OSError as error:
        logger.warning("a folder is passed over: %s", cause_of(error))
        return []
    if any(entry.name == "ASDM.xml" for entry in entries):  # an SDM that is not wanted
        return []
    return sorted(
        Path(entry.path)
        for entry in entries
        if entry.name.startswith(BDF_PREFIX) or entry.name.endswith(_GAINS_SUFFIX) or entry.is_dir()
    )
