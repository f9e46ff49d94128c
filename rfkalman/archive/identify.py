"""Naming a store's candidates from catalogues and from realfast's mocks, without rescoring."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import islice

from tqdm import tqdm

from ..config import Config
from ..errors import RfkalmanError
from ..model.candidate import Document
from ..model.known import GALACTIC_DM, KNOWN_SOURCE, amended, differing
from ..sky.galaxy import Galaxy, why_no_model
from ..sky.matching import identity_of
from ..sky.position import best_position
from ..stores.protocol import Store
from ..stores.query import Query

_AT_ONCE = 2000
_AT_ONCE_WITH_GALAXY = 20  # so that an interruption loses little


@dataclass
class Identified:
    """How many candidates were `read` and `changed`, and how many now have each of the `names`."""

    read: int = 0
    changed: int = 0
    names: Counter[str] = field(default_factory=Counter)


def identify(
    store: Store,
    query: Query,
    config: Config,
    with_galaxy: bool = False,
    dry_run: bool = False,
    progress: bool | None = None,
) -> Identified:
    """Bring the names of the matches up to date, and with them the Galaxy's DM if `with_galaxy`."""
    if with_galaxy and (reason := why_no_model()):
        raise RfkalmanError(reason)
    # The ids come first, as the changes may alter what the query matches.
    ids = (document["candId"] for document in store.find(query))
    waiting = list(dict.fromkeys(ids))
    counts = Identified()
    hidden = None if progress is None else not progress
    bar = tqdm(total=len(waiting), unit=" candidates", disable=hidden, desc="Identifying")
    with closing(Galaxy()) as galaxy, bar:
        for batch in _batches(waiting, _AT_ONCE_WITH_GALAXY if with_galaxy else _AT_ONCE):
            documents = list(store.get(batch).values())
            changes = _changes(store, documents, config, galaxy if with_galaxy else None)
            changed = {cand_id: change for cand_id, change in changes.items() if change}
            if changed and not dry_run:
                store.amend(changed)
            counts.read += len(documents)
            counts.changed += len(changed)
            after = (amended(document, changes[document["candId"]]) for document in documents)
            counts.names.update(item[KNOWN_SOURCE] for item in after if KNOWN_SOURCE in item)
            bar.update(len(batch))
    return counts


def _batches(ids: list[str], size: int) -> Iterator[list[str]]:
    left = iter(ids)
    while batch := list(islice(left, size)):
        yield batch


def _changes(
    store: Store, documents: list[Document], config: Config, galaxy: Galaxy | None
) -> dict[str, Document]:
    mocks = store.mocks(str(document.get("scanId", "")) for document in documents) or {}
    changes = {}
    for document in documents:
        mock = mocks.get(str(document.get("scanId")))
        fields = identity_of(document, config, mock)
        position = best_position(document)
        if galaxy is not None and position is not None and GALACTIC_DM not in document:
            fields[GALACTIC_DM] = galaxy.dm(position)
        changes[document["candId"]] = differing(fields, document)
    return changes
