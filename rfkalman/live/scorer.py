"""The hook's destination: it scores each candidate as it comes, and applies ``keep_above``."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from itertools import takewhile
from pathlib import Path

from ..config import Config
from ..errors import logger_of
from ..interference.recurrence import with_recurrences
from ..model.candidate import Candidate, Document, Record
from ..model.rescue import LOWEST_FINAL_THRESHOLD, TRIGGER_SNR
from ..model.statuses import OK
from ..outbox.background import BackgroundSender
from ..scoring.records import record_of
from ..search.rescue import is_hopeless
from ..search.targets import target_records
from ..sources.rfpipe.candidates import candidates_of
from ..sources.rfpipe.tap.description import Location, Receipt, Row, Segment, location_of
from ..sources.rfpipe.tap.follower import Destination, Receiver
from ..sources.rfpipe.tap.visibilities import Extent
from ..stores import needs_documents
from .receipts import as_provisional, awaits_receipt, handover_for

logger = logger_of(__name__)

# Of its fitted S/N, a burst has at least this much in the best cell of the search's grid.
_LEAST_UNFITTED_SHARE = 0.78


class LiveScorer(Destination):
    """Scores in the search's own thread, and leaves the store to a `BackgroundSender`."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._sender = BackgroundSender(config)

    def begin(self, in_realfast: bool) -> Receiver:
        return _SegmentScorer(self._config, self._sender, awaits_receipt(self._config, in_realfast))

    def indexed(self, receipt: Receipt) -> None:
        handover = handover_for(receipt, self._sender.outbox, self._config)
        # A write that comes late is kept clear of realfast's updates, which fail if they meet one.
        is_held = needs_documents(self._config)
        paths = self._sender.submit(handover.records, self._config.outbox.settle_s * is_held)
        if paths:
            handover.finish()
        self._sender.rush(paths, is_held)

    def close(self) -> None:
        """Make a last, bounded attempt to deliver the scores."""
        self._sender.close()


class _SegmentScorer(Receiver):
    """Each score is on disk as soon as it is made. If `is_provisional`, a receipt delivers it."""

    def __init__(self, config: Config, sender: BackgroundSender, is_provisional: bool) -> None:
        self._config = config
        self._sender = sender
        self._is_provisional = is_provisional
        self._candidates: dict[str, Candidate] = {}  # kept to compare them once all are known
        self._documents: dict[str, Document] = {}
        self._rejected_ids: set[str] = set()
        self._paths: list[Path] = []
        self._targeted: list[Segment] = []
        self._has_passing_fault = False

    def add(self, part: Segment) -> None:
        if part.targeted:  # they wait for the host's candidates, which may be the same bursts
            self._targeted.append(part)
        self._score(candidates_of(part))
        if self._has_passing_fault:  # the search cannot wait, but memory may be free again
            self._score(candidates_of(part))
        _warn_of_losses(self._config.keep_above, part.search.prefs.get("sigma_image1"))

    def end(self) -> None:
        self._score_recurring()
        for part in self._targeted:
            events, exposures = target_records(part, self._stored(), self._config)
            self._paths += self._sender.submit([*events, *exposures])
        if self._paths or not self._is_provisional:
            self._sender.rush(self._paths)

    def rejected(
        self, clusters: list[list[Row]], describe: Callable[..., Segment]
    ) -> set[Location]:
        """rfpipe goes on with only the brightest trigger of each cluster.

        So each cluster loses its brightest ones for as long as they fall short, and noise cannot
        hide a burst behind it.
        """
        threshold = self._config.keep_above
        if threshold is None:
            return set()
        rejected = []
        for rows in clusters:
            for row in takewhile(lambda row: not _passes_alone(row, threshold), rows):
                # Most triggers fall so far short that they need no fit, which takes the most time.
                scored = self._scored(describe(row, extent=Extent.ROW))
                if not _is_hopeless(scored[1].document, _LEAST_UNFITTED_SHARE * threshold):
                    scored = self._scored(describe(row))
                    if not _is_hopeless(scored[1].document, threshold):
                        break
                rejected.append(scored)
        self._rejected_ids |= {record.id for _, record in rejected}
        self._keep(rejected)
        return {location_of(record.document) for _, record in rejected}

    def dropped(self) -> set[Location]:
        threshold = self._config.keep_above
        if threshold is None:
            return set()
        self._score_recurring()
        documents = self._documents.values()
        return {location_of(item) for item in documents if _falls_short(item, threshold)}

    def _stored(self) -> list[Document]:
        """The host's candidates that will be in the store."""
        gone = self.dropped() if needs_documents(self._config) else set()
        return [item for item in self._documents.values() if location_of(item) not in gone]

    def _scored(self, part: Segment) -> tuple[Candidate, Record]:
        _warn_of_losses(self._config.keep_above, part.search.prefs.get("sigma_image1"))
        (candidate,) = candidates_of(part)
        return candidate, record_of(candidate, self._config)

    def _score_recurring(self) -> None:
        """Score again those of the segment's candidates that others have joined in their band."""
        alone = list(self._candidates.values())
        pairs = zip(alone, with_recurrences(alone), strict=True)
        self._score(after for before, after in pairs if after is not before)

    def _score(self, candidates: Iterable[Candidate]) -> None:
        self._keep([(candidate, record_of(candidate, self._config)) for candidate in candidates])

    def _keep(self, scored: list[tuple[Candidate, Record]]) -> None:
        for candidate, record in scored:
            self._candidates[record.id] = candidate
            self._documents[record.id] = record.document
        records = [record for _, record in scored]
        self._has_passing_fault = any(record.may_pass for record in records)
        if needs_documents(self._config):  # which a rejected trigger will never have
            records = [record for record in records if record.id not in self._rejected_ids]
        if records and self._is_provisional:
            self._sender.submit(as_provisional(records), self._config.outbox.settle_s)
        elif records:
            self._paths += self._sender.submit(records)


def _passes_alone(fields: Document, threshold: float) -> bool:
    """Whether the host's own S/N is enough, as it triggered or as it was saved."""
    return any(not fields[name] < threshold for name in ("snr1", TRIGGER_SNR) if name in fields)


def _falls_short(document: Document, threshold: float) -> bool:
    """Whether a candidate was scored, and reaches `threshold` in neither way."""
    if document["kalman_status"] != OK or _passes_alone(document, threshold):
        return False
    return bool(document["kalman_snr"] < threshold)


def _is_hopeless(document: Document, level: float) -> bool:
    is_scored = document["kalman_status"] == OK
    return is_scored and is_hopeless(document["kalman_snr"], document["kalman_flags"], level)


def _warn_of_losses(keep_above: float | None, own_threshold: float | None) -> None:
    if keep_above and own_threshold and LOWEST_FINAL_THRESHOLD <= own_threshold < keep_above:
        _warn_once(
            f"keep_above: {keep_above:g} can only lose candidates, as noise hardly ever passes the "
            f"search's own threshold of {own_threshold:.1f}. To find more bursts, remove it and "
            "set rescue: true"
        )


@cache
def _warn_once(message: str) -> None:
    logger.warning("%s", message)
