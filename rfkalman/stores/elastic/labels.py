"""Giving labels on a server, so that neither realfast's moves nor a prune can undo them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...config import ElasticConfig
from ...errors import logger_of
from ...model.candidate import Document
from ...model.labels import LABEL_FIELDS, label_fields, labels_of
from . import bulk
from .amendment import Amendment, until_settled
from .connection import Connection, ServerError
from .indices import Index
from .journal import Journal, noting_label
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
            documents = self._documents(batch)
            unlabelled = (item for item in documents.values() if label and not labels_of(item))
            spectra = list(filter(None, map(saved_spectrum_id, unlabelled)))
            with kept_from_prunes(self.connection, self.settings, spectra):
                unknown += self._give(batch, documents, {user: label})
        return unknown

    def restore(self, only_recent: bool) -> int:
        """Put back the labels that documents have lost, and count those documents."""
        journal = Journal(self.connection, self.settings)
        restored = 0
        for batch in _batches(list(journal.labelled_ids(only_recent))):
            noted = journal.labels(batch)
            documents = self._documents(list(noted))
            lost = [name for name, item in documents.items() if noted[name].are_missing_from(item)]
            restored += len(lost) - len(self._mirror(lost))
            journal.forget([each.answer for each in noted.values()])
        return restored

    def _give(
        self, cand_ids: list[str], documents: dict[str, Document], given: dict[str, str | None]
    ) -> list[str]:
        if self.settings.mode == "realfast" and self._note(documents, given):
            return [name for name in cand_ids if name not in documents] + self._mirror(
                list(documents)
            )

        def relabelled(document: Document) -> Document:
            return dict.fromkeys(LABEL_FIELDS) | label_fields(labels_of(document) | given)

        return Amendment(self.connection, self.indices).apply(cand_ids, relabelled)

    def _note(self, documents: dict[str, Document], given: dict[str, str | None]) -> bool:
        """Write the labels in the journal, unless the server does not allow that."""
        journal = Journal(self.connection, self.settings)
        try:
            index = journal.created()
            trouble = index.write_trouble()
        except ServerError as error:
            if not error.is_about_an_index:
                raise
            trouble = str(error)
        if trouble:
            logger.warning("labels cannot be kept safe from realfast's moves: %s", trouble)
            return False

        def actions_for(cand_ids: list[str]) -> list[bulk.Action]:
            noted = journal.labels(cand_ids)
            return [
                noting_label(index, documents[name], noted.get(name), given) for name in cand_ids
            ]

        until_settled(self.connection, list(documents), actions_for)
        journal.refresh()
        return True

    def _mirror(self, cand_ids: list[str]) -> list[str]:
        """Bring documents up to date with the journal, and return the ids that have none."""
        noted = Journal(self.connection, self.settings).labels(cand_ids)

        def change(document: Document) -> Document:
            labels = noted.get(document["candId"])
            return labels.fields() if labels and labels.are_missing_from(document) else {}

        return Amendment(self.connection, self.indices).apply(cand_ids, change) if cand_ids else []

    def _documents(self, cand_ids: list[str]) -> dict[str, Document]:
        documents: dict[str, Document] = {}
        for copy in Amendment(self.connection, self.indices).copies(cand_ids):
            documents.setdefault(copy.document["candId"], copy.document)
        return documents


def _batches(cand_ids: list[str]) -> Iterator[list[str]]:
    return (cand_ids[start : start + _BATCH] for start in range(0, len(cand_ids), _BATCH))
