"""Changing a few fields, such as labels, of documents that others may be rescoring or moving."""

from __future__ import annotations

import random
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ...errors import StoreError
from ...model.candidate import Document, Record
from ...model.known import differing
from ..rules import is_same
from . import bulk
from .connection import Connection, describe
from .indices import Index, look_up, map_missing_fields, path_of
from .mapping import PRECEDENCE
from .placement import Copy

_BATCH = 1000  # documents in one request
_ROUNDS = 10  # a document can change between our reading and our writing it
_LONGEST_PAUSE_S = 0.05  # between rounds; it is random, so that two who collide do not do so again


def until_settled(
    connection: Connection,
    cand_ids: list[str],
    actions_for: Callable[[list[str]], list[bulk.Action]],
) -> None:
    """Send the writes for some candidates, and make them anew for any that changed meanwhile."""
    for _ in range(_ROUNDS):
        refusals = bulk.send(connection, actions_for(cand_ids)) if cand_ids else []
        if not refusals:
            return
        for refusal in refusals:
            if not refusal.is_race:
                raise StoreError(f"{refusal.record.id} cannot be changed: {refusal.reason}")
        cand_ids = list(dict.fromkeys(refusal.record.id for refusal in refusals))
        time.sleep(random.uniform(0, _LONGEST_PAUSE_S))
    raise StoreError(f"{cand_ids[0]} keeps changing as it is written; try again")


@dataclass(frozen=True)
class Amendment:
    """The `indices` are in the order in which `Store.get` looks in them."""

    connection: Connection
    indices: list[Index]

    def apply(self, cand_ids: Sequence[str], change: Callable[[Document], Document]) -> list[str]:
        """Change the candidates, and return the ids that no scored document has.

        `change` gives the new values for a document as it is stored at that moment. Nothing is
        written if it has them already, as any write can make one of realfast's fail.
        """
        wanted = list(dict.fromkeys(cand_ids))
        found: set[str] = set()

        def actions_for(batch: list[str]) -> list[bulk.Action]:
            copies = list(self.copies(batch))
            found.difference_update(batch)
            found.update(copy.document["candId"] for copy in copies)
            for index in {copy.home.name: copy.home for copy in copies}.values():
                map_missing_fields(self.connection, index)
            return [
                bulk.action_of(Record(copy.document), *copy.update(changes))
                for copy in copies
                if (changes := differing(change(copy.document), copy.document))
            ]

        for start in range(0, len(wanted), _BATCH):
            until_settled(self.connection, wanted[start : start + _BATCH], actions_for)
        # So that a queue of the unlabelled loses them at once.
        path = path_of(*(index.name for index in self.indices))
        self.connection.request("POST", f"{path}/_refresh?ignore_unavailable=true")
        return [cand_id for cand_id in wanted if cand_id not in found]

    def copies(self, cand_ids: list[str]) -> Iterator[Copy]:
        """Each id's first scored document, and any copy that realfast has made in moving it."""
        firsts: dict[str, Copy] = {}
        asked = [cand_id for cand_id in cand_ids if cand_id]
        for index in self.indices if asked else ():
            for answer in look_up(self.connection, index.name, asked):
                if "error" in answer:
                    cause = describe(answer["error"])
                    if not cause.startswith(("index_closed", "index_not_found")):
                        raise StoreError(f"the index {index.name} cannot be read: {cause}")
                elif answer.get("_source", {}).get(PRECEDENCE):
                    copy = Copy(index, answer, answer["_source"] | {"candId": answer["_id"]})
                    first = firsts.setdefault(answer["_id"], copy)
                    if copy is first or is_same(first.document, copy.document):
                        yield copy
