"""One read of a cut-out, for the documents that share it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..config import Config
from ..config.hashing import short_hash
from ..errors import SourceError
from ..model.candidate import Candidate, Document
from ..model.statuses import ERROR, NOT_RECOVERED, OUTSIDE_CUTOUT
from ..scoring.records import records_of
from ..sources import naming
from ..sources.rfpipe.sdm.observation import opened, require_rfpipe, rfpipe_version
from ..sources.rfpipe.sdm.recovery import recovered
from ..sources.rfpipe.sdm.scans import Scan
from .ledger import Ledger, Mark
from .tasks import Result

_FINAL = (NOT_RECOVERED, OUTSIDE_CUTOUT)  # the same files would give these statuses again
# The fields of a document that decide whether its candidate is found.
_PLACING = ("candId", "snr1", "candmjd", "canddm", "canddt", "l1", "m1", "ra", "dec")


@dataclass(frozen=True)
class CutoutTask:
    """Score `documents` from a `scan`, with its `gains` and the search's `prefs` if they are known.

    The index itself shows which documents are scored. The ledger is for those that the data cannot
    score: it spares reading the cut-out again until something that could help has changed.
    """

    scan: Scan
    gains: Path
    prefs: Document | None
    documents: list[Document]
    config: Config

    @property
    def name(self) -> str:
        """What a message calls it."""
        return str(self.scan.sdm)

    @property
    def key(self) -> Path:
        """What its mark is kept under. It is no file, as one cut-out can have several tasks."""
        return self.scan.sdm / short_hash(repr((self.gains.name, self.prefs)), digits=16)

    def is_done(self, ledger: Ledger) -> bool:
        """Whether running it would change nothing."""
        if any(document.get("kalman_status") not in _FINAL for document in self.documents):
            return False
        try:
            return ledger.holds(self.key, self._mark(self.documents))
        except OSError:  # running it will name the file
            return False

    def __call__(self) -> Result:
        require_rfpipe()  # without which nothing can be said of the candidates
        try:
            with naming(self.scan.sdm), opened(self.scan, self.gains, self.prefs) as observation:
                candidates = recovered(observation, self.documents)
        except SourceError as error:
            failed = [Candidate(item, status=ERROR, error=str(error)) for item in self.documents]
            return Result(records_of(failed, self.config), errors=[error])
        records = records_of(candidates, self.config)
        left = (item.document for item in records if item.document["kalman_status"] in _FINAL)
        return Result(records, self._mark(left))

    def _mark(self, left: Iterable[Document]) -> Mark:
        """The files as they are now, and the documents that they left unscored."""
        bdf = (self.scan.bdf or self.scan.sdm).stat()
        gains = self.gains.stat()
        places = sorted(repr([document.get(name) for name in _PLACING]) for document in left)
        tried = (gains.st_size, gains.st_mtime_ns, rfpipe_version(), places)
        digest = short_hash(repr(tried), digits=16)
        return Mark(bdf.st_size, bdf.st_mtime_ns, finished=True, digest=digest)
