"""What would be announced, and why the rest would not. Nothing is sent or written."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from ..config import Config
from ..model.candidate import Document
from ..outbox.announcements import Announcements, record_path
from ..sky.galaxy import Galaxy
from ..stores import open_store
from ..stores.protocol import Store
from ..stores.query import Query
from .announcer import announced_in
from .receivers import receivers_of
from .receivers.voevents import VoeventFolder
from .rules import queries_of
from .selection import Selector, Verdict

_OTHERS_SHOWN = 50  # of the best overall, and of the best that are recent


class Preview(NamedTuple):
    """The `verdicts`, how many `unlisted` others fail a limit too, and the receivers' names."""

    verdicts: list[Verdict]
    unlisted: int
    receivers: list[str]


def preview(config: Config) -> Preview:
    """Judge all that may be announced, and the best of the rest."""
    record = Announcements(record_path(config), read_only=True)
    with open_store(config=config, read_only=True) as store, closing(Galaxy()) as galaxy:
        receivers = receivers_of(config, store)
        documents = list({item["candId"]: item for item in _worth_showing(store, config)}.values())
        selector = Selector(store, config, galaxy, announced_in(record, config))
        verdicts = selector.judge(documents)
        while any(verdict.is_pending and not verdict.silence for verdict in verdicts):
            verdicts = selector.judge(documents)
        singly = [verdict for verdict in verdicts if not (verdict.silence or verdict.in_storm)]
        for folder in (one for one in receivers if isinstance(one, VoeventFolder)):
            for verdict in singly:
                if withheld := folder.withheld(verdict.document, time.time()):
                    verdict.caveats.append(f"No VOEvent is written, as {withheld.note}.")
        unlisted = max(store.count(Query()) - len(documents), 0)
    return Preview(verdicts, unlisted, [receiver.name for receiver in receivers])


def _worth_showing(store: Store, config: Config) -> Iterator[Document]:
    queries = queries_of(config.alerts)
    others = Query(limit=_OTHERS_SHOWN)
    for query in (*queries, others, replace(others, min_mjd=queries[0].min_mjd)):
        yield from store.find(query)
