"""Giving labels on a server, so that neither realfast's moves nor a prune can undo them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ...config import ElasticConfig
from ...errors import logger_of
from ...model.candidate import Document
from ...model.labels import labels_of
from . import bulk
from .amendment import Amendment, until_settled
from .connection import Connection, ServerError
from .indices import Index
from .journal import Journal, noting_label, relabelling
from .placement import Copy
from .spectra import kept_from_prunes, saved_spectrum_id

logger = logger_of(__name__)

_BATCH = 250  # candidates, whose spectra are held in memory


@dataclass(frozen=True)
class Labeller:
    """Labels the scored documents of some `indices`."""

    connection: Connection
    settings: ElasticConfig
    indices: list[Index]

    def give(self, cand_ids: Sequence[str], label: str | None, user: str) -> list[str]:
        """See `Store.label`."""
        unknown = []
        for batch in _batches(list(dict.fromkeys(cand_ids))):
            copies = list(self._amendment.copies(batch))
            documents = _firsts(copies).values()
            unlabelled = (item for item in documents if label and not labels_of(item))
            spectra = list(filter(None, map(saved_spectrum_id, unlabelled)))
            with kept_from_prunes(self.connection, self.settings, spectra):
                if index := self._journal_index_for(copies):
                    self._note(index, copies, label, user)
                    unknown += self._update(batch, {})
                else:
                    unknown += self._update(batch, {user: label})
        return unknown

    def restore(self, only_recent: bool) -> int:
        """Put back the labels that documents have lost, and count those documents."""
        restored = 0
        for batch in _batches(list(self._journal.labelled_ids(only_recent))):
            noted = self._journal.labels(batch)
            documents = _firsts(self._amendment.copies(list(noted)))
            lost = [name for name, item in documents.items() if noted[name].are_missing_from(item)]
            gone = self._update(lost, {}) if lost else []
            restored += len(lost) - len(gone)
            self._journal.forget([each.answer for each in noted.values()])
        return restored

    @property
    def _journal(self) -> Journal:
        return Journal(self.connection, self.settings)

    @property
    def _amendment(self) -> Amendment:
        return Amendment(self.connection, self.indices)

    def _journal_index_for(self, copies: list[Copy]) -> Index | None:
        """None if their labels cannot be noted, or would be refused and yet turn up later."""
        if self.settings.mode != "realfast" or any(copy.home.write_trouble() for copy in copies):
            return None
        try:
            index = self._journal.created()
            if not (trouble := index.write_trouble()):
                return index
        except ServerError as error:
            if not error.is_about_an_index:
                raise
            trouble = str(error)
        logger.warning("labels cannot be kept safe from realfast's moves: %s", trouble)
        return None

    def _note(self, index: Index, copies: list[Copy], label: str | None, user: str) -> None:
        """Write the label in the journal, but not for candidates that have it already."""
        documents = _firsts(copies)
        differing = (copy for copy in copies if labels_of(copy.document).get(user) != label)
        changed = _firsts(differing)

        def actions_for(cand_ids: list[str]) -> list[bulk.Action]:
            noted = self._journal.labels(cand_ids)
            behind = {name for name in noted if noted[name].are_missing_from(documents[name])}
            return [
                noting_label(index, documents[name], noted.get(name), {user: label})
                for name in cand_ids
                if name in changed or name in behind
            ]

        until_settled(self.connection, list(documents), actions_for)
        self._journal.refresh()

    def _update(self, cand_ids: list[str], given: dict[str, str | None]) -> list[str]:
        """Give documents the journal's labels and then those `given`. Return the unknown ids."""
        noted = self._journal.labels(cand_ids) if self.settings.mode == "realfast" else {}

        def change(document: Document) -> Document:
            labels = noted.get(document["candId"])
            restored = labels.changes_for(document) if labels else {}
            return restored | relabelling(document | restored, given)

        return self._amendment.apply(cand_ids, change)


def _firsts(copies: Iterable[Copy]) -> dict[str, Document]:
    """Each id's document, as its first copy has it."""
    documents: dict[str, Document] = {}
    for copy in copies:
        documents.setdefault(copy.document["candId"], copy.document)
    return documents


def _batches(cand_ids: list[str]) -> Iterator[list[str]]:
    return (cand_ids[start : start + _BATCH] for start in range(0, len(cand_ids), _BATCH))
