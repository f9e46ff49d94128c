"""Scores a second into a real server, through the outbox.

The yardstick is one update request for each, which is how the host writes.
"""

from __future__ import annotations

import json
import sys
import tempfile
import time

from rfkalman import Config, load_config
from rfkalman.model.candidate import Record
from rfkalman.model.fields import PREFIX
from rfkalman.scoring.records import record_of
from rfkalman.stores.elastic.connection import Connection
from rfkalman.stores.writer import Writer
from rfkalman.studies.demo import demo_candidates
from tests.support.hostindex import HostIndex, host_document
from tests.support.server import Server

from .common import report

BULK = 10_000
SINGLES = 500
UPDATES_PER_REQUEST = 1000
ROUNDS = 5  # the first ones warm the server's JIT


class Bench:
    """Ways to put one score on many of the host's documents. Each returns its rate per second."""

    def __init__(self, url: str, folder: str) -> None:
        self.host = HostIndex(url, "newcands")
        self.config = load_config({"store": url, "outbox": {"directory": folder}})
        self.connection = Connection(url, self.config.elastic)
        self.sample = record_of(next(item for item in demo_candidates(0) if item.burst), Config())
        self.found = {name: self.sample.document[name] for name in ("snr1", "canddm", "candmjd")}
        self.ours = {
            name: value for name, value in self.sample.document.items() if name.startswith(PREFIX)
        }

    def one_by_one(self, label: str) -> float:
        """On a connection that is kept open, as the host's client does."""
        names = self._push(label, SINGLES)
        start = time.perf_counter()
        for name in names:
            if self.host.doc_type:
                path = f"/{self.host.name}/{self.host.doc_type}/{name}/_update"
            else:
                path = f"/{self.host.name}/_update/{name}"
            self.connection.request("POST", path, {"doc": self.ours})
        return self._rate(names, start)

    def bare_bulk(self, label: str) -> float:
        """The most that this server can do: no outbox, and no look at what is there."""
        names = self._push(label, BULK)
        start = time.perf_counter()
        target = {"_index": self.host.name}
        if self.host.doc_type:
            target["_type"] = self.host.doc_type
        update = json.dumps({"doc": self.ours})
        lines = [f"{json.dumps({'update': target | {'_id': name}})}\n{update}\n" for name in names]
        for first in range(0, len(lines), UPDATES_PER_REQUEST):
            body = "".join(lines[first : first + UPDATES_PER_REQUEST]).encode()
            self.connection.request("POST", "/_bulk?filter_path=errors", body)
        return self._rate(names, start)

    def through_outbox(self, label: str, packed: bytes | None = None) -> float:
        """As rfkalman writes, with a saved spectrum for each if `packed` gives one."""
        names = self._push(label, BULK)
        records = [Record(self.sample.document | {"candId": name}, packed) for name in names]
        writer = Writer(self.config)
        writer.store.put([])  # connects, so that only writing is timed
        start = time.perf_counter()
        writer.write(records)
        rate = self._rate(names, start)
        writer.close()
        if writer.undelivered:
            raise RuntimeError("the scores did not arrive")
        return rate

    def _push(self, label: str, count: int) -> list[str]:
        names = [f"{label}-{number}" for number in range(count)]
        self.host.push_many([host_document(name, **self.found) for name in names])
        self.host.count()  # refreshes the index
        return names

    def _rate(self, names: list[str], start: float) -> float:
        seconds = time.perf_counter() - start
        if self.host.get(names[-1])["kalman_snr"] != self.ours["kalman_snr"]:
            raise RuntimeError("the scores did not arrive")
        return len(names) / seconds


def measure(url: str, folder: str) -> None:
    bench = Bench(url, folder)
    single = bare = scores = 0.0
    for turn in range(ROUNDS):
        single = max(single, bench.one_by_one(f"single-{turn}"))
        bare = max(bare, bench.bare_bulk(f"bare-{turn}"))
        scores = max(scores, bench.through_outbox(f"scores-{turn}"))
    spectra = bench.through_outbox("spectra", bench.sample.packed)

    def compared(rate: float) -> str:
        return f"{rate:,.0f} /s = {rate / single:.1f}×"

    report("one update request for each", f"{single:,.0f} /s")
    report("bare bulk updates, with no safeguard", compared(bare))
    report("rfkalman, scores alone", f"{compared(scores)} (target 20×)")
    report("rfkalman, saving spectra too", compared(spectra))


if __name__ == "__main__":
    with (
        Server(sys.argv[1] if len(sys.argv) > 1 else "6.8.23") as server,
        tempfile.TemporaryDirectory() as scratch,
    ):
        measure(server.url, scratch)
