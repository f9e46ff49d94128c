"""Changing a few fields, such as labels, of documents that others may be rescoring or moving."""

from __future__ import annotations

import random
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ...errors import StoreError
from ...model.candidate import Document, Record
from ..rules import is_same
from . import bulk
from .connection import Connection, describe
from .indices import Index, look_up, map_missing_fields, path_of
from .mapping import PRECEDENCE
from .placement import Copy

_BATCH = 1000  # documents in one request
_ROUNDS = 10  # a document can change between our reading and our writing it
_LONGEST_PAUSE_S = 0.05  # between rounds; it is random, so that two who collide do not do so again


@dataclass(frozen=True)
class Amendment:
    """`change` gives the new values for a document as it is stored at that moment.

    The `indices` are in the order in which `Store.get` looks in them.
    """

    connection: Connection
    indices: list[Index]
    change: Callable[[Document], Document]

    def apply(self, cand_ids: Sequence[str]) -> list[str]:
        """Change the candidates, and return the ids that no scored document has."""
        wanted = list(dict.fromkeys(cand_ids))
        found: set[str] = set()
        for start in range(0, len(wanted), _BATCH):
            found |= self._apply_to_batch(wanted[start : start + _BATCH])
        # So that a queue of the unlabelled loses them at once.
        path = path_of(*(index.name for index in self.indices))
        self.connection.request("POST", f"{path}/_refresh?ignore_unavailable=true")
        return [cand_id for cand_id in wanted if cand_id not in found]

    def _apply_to_batch(self, cand_ids: list[str]) -> set[str]:
        found: set[str] = set()
        for _ in range(_ROUNDS):
            copies = list(self._copies(cand_ids))
            found = found.difference(cand_ids) | {copy.document["candId"] for copy in copies}
            for index in {copy.home.name: copy.home for copy in copies}.values():
                map_missing_fields(self.connection, index)
            refusals = bulk.send(self.connection, [self._action(copy) for copy in copies])
            if not refusals:
                return found
            for refusal in refusals:
                if not refusal.is_race:
                    raise StoreError(f"{refusal.record.id} cannot be changed: {refusal.reason}")
            cand_ids = [refusal.record.id for refusal in refusals]
            time.sleep(random.uniform(0, _LONGEST_PAUSE_S))
        raise StoreError(f"{cand_ids[0]} keeps changing as it is written; try again")

    def _copies(self, cand_ids: list[str]) -> Iterator[Copy]:
        """Each id's first scored document, and any copy that realfast has made in moving it."""
        firsts: dict[str, Copy] = {}
        asked = [cand_id for cand_id in cand_ids if cand_id]
        for index in self.indices if asked else ():
            for answer in look_up(self.connection, index, asked):
                if "error" in answer:
                    cause = describe(answer["error"])
                    if not cause.startswith(("index_closed", "index_not_found")):
                        raise StoreError(f"the index {index.name} cannot be read: {cause}")
                elif answer.get("_source", {}).get(PRECEDENCE):
                    copy = Copy(index, answer, answer["_source"] | {"candId": answer["_id"]})
                    first = firsts.setdefault(answer["_id"], copy)
                    if copy is first or is_same(first.document, copy.document):
                        yield copy

    def _action(self, copy: Copy) -> bulk.Action:
        return bulk.action_of(Record(copy.document), *copy.update(self.change(copy.document)))
