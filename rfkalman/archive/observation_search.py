"""Searching archived VLA observations at some targets' positions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

from tqdm import tqdm

from ..config import Config
from ..errors import SourceError
from ..model.candidate import Record
from ..search.targets import target_records
from ..sources import naming
from ..sources.rfpipe.sdm.scans import in_folder, scans_of
from ..sources.rfpipe.sdm.targeted import phased_segments
from ..sources.rfpipe.tap.description import Target


def searched(
    sdm: Path,
    gains: Path,
    bdfs: Path | None,
    targets: Sequence[Target],
    config: Config,
    threshold: float | None = None,
    progress: bool | None = None,
) -> Iterator[list[Record]]:
    """For each segment, its events and then a record of its exposure on each target.

    Parameters
    ----------
    sdm, gains, bdfs
        The observation, its calibration, and the folder of its BDFs if they are not inside it.
    threshold
        In place of the one that follows from the trials.
    progress
        Whether to show a bar. None shows one on a terminal only.
    """
    with naming(sdm):
        scans = [scan for scan in scans_of(sdm, in_folder(bdfs)) if scan.bdf is not None]
        if not scans:
            raise SourceError("none of its BDFs is there; name their folder with --bdfs")
        has_target = False
        hidden = None if progress is None else not progress
        layout = "{l_bar}{bar}| {elapsed}<{remaining}"
        with tqdm(total=len(scans), disable=hidden, bar_format=layout, desc=sdm.name) as bar:
            for done, scan in enumerate(scans, 1):
                for segment, share in phased_segments(scan, gains, targets):
                    has_target = True
                    events, exposures = target_records(segment, (), config, threshold)
                    yield events + exposures
                    bar.update(min(share, done - bar.n))
                bar.update(done - bar.n)
        if not has_target:
            raise SourceError("no scan has that position in its field; --ra is in degrees or H:M:S")
