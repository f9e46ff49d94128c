"""Scoring the tap's spool, and removing from it what is safe."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..config import Config
from ..errors import MachineError, StoreError, cause_of, is_passing, logger_of
from ..model.candidate import Record
from ..outbox.prune import abandoned
from ..outbox.writer import Writer
from ..scoring.records import records_of, without_passing_faults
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
        StoreError, OSError, MachineError
            If the store, the disk or the machine fails for now. The file is left, to be taken
            again. After any other failure it is set aside, so that it holds up no other.
        """
        try:
            path.open("rb").close()  # so that a file which is closed to us is not called damaged
        except FileNotFoundError:  # another watch has taken it
            return
        try:
            with naming(path):
                content = spool.load(path)
            self._store(content)
        except spool.NewerSpoolError as error:
            logger.error("%s", error)
            return
        except (StoreError, OSError):
            raise
        except Exception as error:
            if is_passing(error):
                raise MachineError(cause_of(error)) from error
            logger.debug("the failure in full", exc_info=True)
            with suppress(FileNotFoundError):
                kept = path.rename(path.with_suffix(tap_spool.DAMAGED_SUFFIX))
                logger.error("%s; it is kept as %s", cause_of(error), kept.name)
            return
        try:
            path.unlink(missing_ok=True)
        except OSError as error:
            logger.error("a scored file cannot be removed from the spool: %s", cause_of(error))

    def _store(self, content: spool.Spooled | Receipt) -> None:
        if isinstance(content, Receipt):
            handover = handover_for(content, self._writer.outbox, self._config)
            self._writer.write(without_passing_faults(handover.records))
            handover.finish()
        else:
            self._emit([outcome.record for outcome in self._store_segment(content)])

    def _store_segment(self, spooled: spool.Spooled) -> list[Outcome]:
        def stamped(records: list[Record]) -> list[Record]:
            sound = without_passing_faults(records)
            return [replace(record, scored_us=spooled.time_us) for record in sound]

        records = stamped(records_of(candidates_of(spooled.segment), self._config))
        found = [record.document for record in records]
        events, exposures = target_records(spooled.segment, found, self._config)
        own = stamped([*events, *exposures])
        if awaits_receipt(self._config, spooled.in_realfast):
            outcomes = self._writer.write(as_provisional(records), _RECEIPT_WAIT_S)
        else:
            outcomes = self._writer.write(records)
        return outcomes + (self._writer.write(own)[: len(events)] if own else [])


def score_files(paths: list[Path], config: Config) -> None:
    """Score some files of a spool. What the store does not take at once is left in the outbox."""
    writer = Writer(config)
    scorer = SpoolScorer(config, writer, emit=lambda _records: None)
    failures = []
    for path in paths:
        try:
            scorer.take(path)
        except (MachineError, OSError) as error:  # the others may yet do
            failures.append(error)
    writer.warn()
    writer.store.close()
    if failures:
        raise failures[0]


def abandoned_in(folder: Path) -> list[Path]:
    """The files of a spool that killed workers left half written."""
    return abandoned(folder.glob(f".*{tap_spool.PARTIAL_SUFFIX}"))
