"""Writing in bulk, beside other writers: read, plan, and write only if nothing has changed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import zip_longest

from ...config import Config
from ...errors import StoreError, logger_of
from ...model.candidate import Document, Record
from ..protocol import Outcome, Undelivered, Written
from ..query import KEPT, METHOD, method_of
from ..rules import Claim, is_same, shared_id, under_id
from . import bulk, indices, mapping
from .connection import Connection, ServerError
from .journal import NO_CANDIDATE, Journal, noting_scores
from .placement import Place, Placer
from .plan import Planner, WritePlan
from .spectra import write_spectra

logger = logger_of(__name__)

_BATCH = 1000  # records in one request
_ROUNDS = 3  # a document can change, or move, between our reading and our writing it
_MAX_ID_BYTES = 512  # the server's limit


class BulkWriter:
    """Reads each document's version and precedence, then writes only if that version stands."""

    def __init__(self, connection: Connection, config: Config) -> None:
        self._connection = connection
        self._config = config
        self._settings = config.elastic
        self._prepared = False
        self._written: set[str] = set()

    def write(self, records: Sequence[Record]) -> list[Outcome]:
        """See `Store.write`. Even with no records, this connects and maps our fields."""
        outcomes: dict[int, Outcome] = {}
        try:
            if not self._prepared:
                self._prepare()
            for positions in _waves(records):
                wave = self._write_wave([records[position] for position in positions])
                outcomes.update(zip(positions, wave, strict=True))
        except StoreError:
            self._prepared = False  # the server may come back as another
            raise
        return [outcomes[position] for position in range(len(records))]

    def keep(self, documents: Sequence[Document]) -> None:
        """See `Store.keep`. A document that cannot be marked merely stays stale."""
        key = mapping.searchable(METHOD)
        for start in range(0, len(documents), _BATCH):
            records = [Record(document) for document in documents[start : start + _BATCH]]
            places = Placer(self._connection, self._settings).places(records)
            actions = []
            for record, place in zip(records, places, strict=True):
                for copy in place.copies:
                    if copy.document.get(key) == method_of(record.document):
                        actions.append(bulk.action_of(record, *copy.update({key: KEPT})))
                        self._written.add(copy.home.name)
            bulk.send(self._connection, actions)

    def take_written(self) -> list[str]:
        """The indices that have been written since this was last called."""
        return [self._written.pop() for _ in range(len(self._written))]

    def _prepare(self) -> None:
        Placer(self._connection, self._settings).has_index()
        for name in indices.index_names(self._settings)[1:]:
            indices.map_in_advance(self._connection, name)
        self._prepared = True

    def _write_wave(self, records: list[Record]) -> list[Outcome]:
        """Write records of distinct ids, and then their spectra."""
        plans: dict[str, WritePlan] = {}
        pending = records
        for _ in range(_ROUNDS):
            new_plans = {_key(plan.outcome.record): plan for plan in self._plans(pending)}
            plans |= new_plans
            raced = self._carry_out(new_plans)
            pending = [record for record in pending if _key(record) in raced]
            if not pending:
                break
        spectra = [
            (name, plan.outcome.record)
            for plan in plans.values()
            if isinstance(plan.outcome, Written)
            for name in plan.spectrum_ids
        ]
        for failure in write_spectra(self._connection, self._settings, spectra):
            plans[_key(failure.record)].outcome = failure
        return [_of_record(plans[_key(record)].outcome, record) for record in records]

    def _carry_out(self, plans: dict[str, WritePlan]) -> set[str]:
        """Send the plans' actions, note their failures, and return the keys of those that raced."""
        self._written.update(name for plan in plans.values() for name in plan.indices)
        actions = [action for plan in plans.values() for action in plan.actions]
        at_risk = [plan.at_risk for plan in plans.values() if plan.at_risk and plan.actions]
        if at_risk and (journal := self._journal()):
            actions.insert(0, noting_scores(journal, at_risk))
        raced = set()
        for refusal in bulk.send(self._connection, actions):
            if refusal.record is NO_CANDIDATE:
                _warn_of_journal(refusal.reason)
                continue
            plans[_key(refusal.record)].outcome = refusal.as_undelivered()
            if refusal.is_race:
                raced.add(_key(refusal.record))
        return raced

    def _journal(self) -> indices.Index | None:
        """Scores are still written if there can be none."""
        try:
            return Journal(self._connection, self._settings).created()
        except ServerError as error:
            if not error.is_about_an_index:
                raise
            _warn_of_journal(str(error))
            return None

    def _plans(self, records: list[Record]) -> Iterator[WritePlan]:
        placer = Placer(self._connection, self._settings)
        by_settings = not any(record.indexing or record.provisional for record in records)
        if by_settings and not placer.has_index():
            raise StoreError(indices.no_index(self._connection, self._settings))
        planner = Planner(placer, self._config)
        if self._settings.mode == "standalone":
            yield from _claiming(records, placer, planner)
            return
        # realfast's documents have the ids that their search gave them.
        records = [under_id(record, _key(record)) for record in records]
        yield from (_unusable(record) for record in records if not _is_usable(record.id))
        usable = [record for record in records if _is_usable(record.id)]
        yield from map(planner.plan, usable, placer.places(usable))


@lru_cache
def _warn_of_journal(cause: str) -> None:
    logger.warning("scores cannot be kept safe from realfast's moves: %s", cause)


def _claiming(records: list[Record], placer: Placer, planner: Planner) -> Iterator[WritePlan]:
    """Plans for an index of our own, where a record looks on until it finds an id for itself."""
    claims = [Claim(record) for record in records]
    while claims:
        yield from (_unusable(claim.record) for claim in claims if not _is_usable(claim.id))
        asking = [claim for claim in claims if _is_usable(claim.id)]
        places = placer.places([claim.record for claim in asking])
        claims = []
        for claim, place in zip(asking, places, strict=True):
            if place.trouble or claim.settles(_holder(claim.record, place)):
                yield planner.plan(claim.record, place)
            else:
                claims.append(claim)


def _unusable(record: Record) -> WritePlan:
    """One such id would fail the whole request."""
    reason = f"its id is empty or over {_MAX_ID_BYTES} bytes long"
    return WritePlan(Undelivered(record, "rejected", reason))


def _waves(records: Sequence[Record]) -> Iterator[list[int]]:
    """The records' positions, in groups for one request. Those that share an id go in turn."""
    for start in range(0, len(records), _BATCH):
        by_id: dict[str, list[int]] = defaultdict(list)
        for position, record in enumerate(records[start : start + _BATCH], start):
            by_id[_key(record)].append(position)
        for wave in zip_longest(*by_id.values()):
            yield [position for position in wave if position is not None]


def _key(record: Record) -> str:
    """What tells a record from the others of its wave, whichever id it is stored under."""
    return shared_id(record.document)


def _is_usable(cand_id: str) -> bool:
    return 0 < len(cand_id.encode(errors="replace")) <= _MAX_ID_BYTES


def _holder(record: Record, place: Place) -> Document | None:
    """The document that has an id. Behind an alias several may, and then the record's own."""
    documents = [copy.document for copy in place.copies]
    return max(documents, key=lambda document: is_same(record.document, document), default=None)


def _of_record(outcome: Outcome, record: Record) -> Outcome:
    """A failure names the record as it was given, so that the caller can try it again."""
    return outcome._replace(record=record) if isinstance(outcome, Undelivered) else outcome
