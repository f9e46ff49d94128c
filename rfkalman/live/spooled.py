"""Scoring the tap's spool, and removing from it what is safe."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..config import Config
from ..errors import SourceError, cause_of, logger_of
from ..model.candidate import Candidate, Record
from ..outbox.prune import abandoned
from ..outbox.writer import Writer
from ..scoring.records import records_of
from ..search.targets import target_records
from ..sources import naming
from ..sources.rfpipe import spool
from ..sources.rfpipe.candidates import candidates_of
from ..sources.rfpipe.tap import spool as tap_spool
from ..sources.rfpipe.tap.description import Receipt
from ..stores.protocol import Outcome
from .receipts import as_provisional, awaits_receipt, handover_for

logger = logger_of(__name__)

# A segment's scores wait this long for their receipt, before they look for their documents.
_RECEIPT_WAIT_S = 1.0


class SpoolScorer:
    """Takes the spool's files one at a time, in the order of their names.

    Parameters
    ----------
    config, writer
        The settings, and where the records go.
    emit
        Called with each segment's records, once they are safe.
    """

    def __init__(
        self, config: Config, writer: Writer, emit: Callable[[list[Record]], None]
    ) -> None:
        self._config = config
        self._writer = writer
        self._emit = emit

    def take(self, path: Path) -> None:
        """Score one file, and remove it once its records are safe.

        Raises
        ------
        StoreError, OSError
            If the disk or the store fails for now. The file is left, to be taken again.
        """
        loaded = self._loaded(path)
        if loaded is None:
            return
        content, candidates = loaded
        if isinstance(content, Receipt):
            handover = handover_for(content, candidates, self._writer.outbox, self._config)
            self._writer.write(handover.records)
            handover.finish()
        else:
            self._emit([outcome.record for outcome in self._store_segment(content, candidates)])
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            logger.error("a scored file cannot be removed from the spool: %s", cause_of(error))

    def _store_segment(self, spooled: spool.Spooled, candidates: list[Candidate]) -> list[Outcome]:
        records = [
            replace(record, scored_us=spooled.time_us)
            for record in records_of(candidates, self._config)
        ]
        if awaits_receipt(self._config, spooled.in_realfast):
            outcomes = self._writer.write(as_provisional(records), _RECEIPT_WAIT_S)
        else:
            outcomes = self._writer.write(records)
        found = [record.document for record in records]
        events, exposures = target_records(spooled.segment, found, self._config)
        own = [replace(record, scored_us=spooled.time_us) for record in (*events, *exposures)]
        return outcomes + (self._writer.write(own)[: len(events)] if own else [])

    def _loaded(self, path: Path) -> tuple[spool.Spooled | Receipt, list[Candidate]] | None:
        try:
            path.open("rb").close()  # so that a file which is closed to us is not called damaged
        except FileNotFoundError:  # another watch has taken it
            return None
        try:
            with naming(path):
                content = spool.load(path)
                return content, candidates_of(content.segment)
        except spool.NewerSpoolError as error:
            logger.error("%s", error)
        except SourceError as error:
            with suppress(FileNotFoundError):
                kept = path.rename(path.with_suffix(tap_spool.DAMAGED_SUFFIX))
                logger.error("%s; it is kept as %s", error, kept.name)
        return None


def score_files(paths: list[Path], config: Config) -> None:
    """Score some files of a spool. What the store does not take at once is left in the outbox."""
    writer = Writer(config)
    scorer = SpoolScorer(config, writer, emit=lambda _records: None)
    for path in paths:
        scorer.take(path)
    writer.warn()
    writer.store.close()


def abandoned_in(folder: Path) -> list[Path]:
    """The files of a spool that killed workers left half written."""
    return abandoned(folder.glob(f".*{tap_spool.PARTIAL_SUFFIX}"))
