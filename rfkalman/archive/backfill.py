"""Planning a backfill: which documents to score, and what is on disk for each."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ..config import Config
from ..errors import SourceError, StoreError, logger_of
from ..model.candidate import Candidate, Document, number_in
from ..model.physics import unix_time
from ..model.statuses import ERROR, NO_BDF, NO_CUTOUT, NO_GAINS
from ..sources.rfpipe.sdm.file_index import FileIndex, cutout_name
from ..sources.rfpipe.sdm.scans import Scan, scan_for, scans_of
from ..stores.elastic import host_documents
from ..stores.elastic.store import ElasticStore
from ..stores.query import Query
from .tasks import CutoutTask

logger = logger_of(__name__)

# Until a candidate is this old, realfast may still be making its cut-out and updating its document.
YOUNGEST_S = 3600.0


class Folders(NamedTuple):
    """Where to look for cut-outs, gain files and BDFs."""

    sdms: Sequence[Path]
    gains: Sequence[Path]
    bdfs: Sequence[Path] = ()


@dataclass
class Backfill:
    """What there is to do.

    Attributes
    ----------
    tasks
        One for each read of a cut-out.
    lacking
        The candidates that cannot be scored, with a status that says what is missing.
    too_young
        How many documents are left to the running search.
    """

    tasks: list[CutoutTask] = field(default_factory=list)
    lacking: list[Candidate] = field(default_factory=list)
    too_young: int = 0


class _MissingError(Exception):
    """Why a candidate cannot be scored."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def plan_backfill(
    store: ElasticStore, query: Query, folders: Folders, config: Config, afresh: bool
) -> Backfill:
    """Select documents and find their files. Nothing is written, and no visibilities are read.

    Parameters
    ----------
    store, query
        realfast's index, and which of its documents are wanted.
    folders, config
        Where their files may be, and the settings to score with.
    afresh
        Whether to take those that have a current score too.
    """
    selected = host_documents.selected(store, query, None if afresh else config.scoring.fingerprint)
    documents = [document for document in selected if not _is_young(document)]
    backfill = Backfill(too_young=len(selected) - len(documents))
    finder = _Finder(FileIndex(*folders, {cutout_name(document) for document in documents}))
    reads: dict[tuple[Scan, Path, str], list[Document]] = defaultdict(list)
    for document in documents:
        try:
            scan = finder.scan(document)
            reads[scan, finder.gains(document), str(document.get("prefsname"))].append(document)
        except _MissingError as missing:
            backfill.lacking.append(Candidate(document, status=missing.status, error=str(missing)))
    try:
        prefs = store.beside("preferences", (name for _, _, name in reads))
    except StoreError as error:
        logger.warning("%s", error)
        prefs = {}
    for (scan, gains, name), sharing in reads.items():
        backfill.tasks.append(CutoutTask(scan, gains, prefs.get(name), sharing, config))
    if guessed := sum(len(task.documents) for task in backfill.tasks if task.prefs is None):
        logger.warning(
            "the index lacks the search's preferences for %d candidates, so rfpipe's defaults are "
            "used for them",
            guessed,
        )
    return backfill


class _Finder:
    """Each document's files. A missing one raises `_MissingError`."""

    def __init__(self, files: FileIndex) -> None:
        self._files = files
        self._scans: dict[str, list[Scan]] = {}

    def scan(self, document: Document) -> Scan:
        name = cutout_name(document)
        if not name:
            raise _MissingError(NO_CUTOUT, "its document has no sdmname")
        if name not in self._scans:
            self._scans[name] = self._scans_in(name)
        scan = scan_for(self._scans[name], number_in(document, "candmjd"))
        if scan.bdf is None:
            reason = f"the BDF {scan.bdf_name} of {name} is not in it, nor under the folders given"
            raise _MissingError(NO_BDF, reason)
        return scan

    def gains(self, document: Document) -> Path:
        scan_id = document.get("scanId") or document["candId"].rpartition("_seg")[0]
        dataset = str(document.get("datasetId") or str(scan_id).rsplit(".", 2)[0])
        if gains := self._files.gains(dataset):
            return gains
        raise _MissingError(NO_GAINS, f"{dataset}.GN is not under the folders given")

    def _scans_in(self, name: str) -> list[Scan]:
        """The scans of all the cut-out's copies that can be read."""
        scans = []
        missing = _MissingError(NO_CUTOUT, f"{name} is not under the folders given")
        for copy in self._files.cutouts(name):
            try:
                scans += scans_of(copy, self._files.bdf)
            except SourceError as error:
                missing = _MissingError(ERROR, f"{copy}: {error}")
        if not scans:
            raise missing
        return scans


def _is_young(document: Document) -> bool:
    mjd = number_in(document, "candmjd")
    return mjd is not None and abs(time.time() - unix_time(mjd)) < YOUNGEST_S
