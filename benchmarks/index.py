"""Scores a second into a real server, through the outbox.

The yardstick is one update request for each, which is how the host writes.
"""

from __future__ import annotations

import json
import sys
import tempfile
import time
import uuid

from rfkalman import Config, load_config
from rfkalman.model.candidate import Record
from rfkalman.model.fields import PREFIX
from rfkalman.outbox.writer import Writer
from rfkalman.scoring.records import record_of
from rfkalman.stores.elastic.connection import Connection
from rfkalman.studies.demo import demo_candidates
from tests.support.hostindex import HostIndex, host_document
from tests.support.server import Server

from .common import in_turn, ratio, report, spread

BULK = 10_000
SINGLES = 500
UPDATES_PER_REQUEST = 1000
WARMING_ROUNDS = 4  # for the server's JIT
ROUNDS = 7


class Bench:
    """Ways to put one score on many of the host's documents. Each returns the seconds for one."""

    def __init__(self, url: str, folder: str) -> None:
        self.host = HostIndex(url, "newcands")
        self.config = load_config({"store": url, "outbox": {"directory": folder}})
        self.connection = Connection(url, self.config.elastic)
        self.sample = record_of(next(item for item in demo_candidates(0) if item.burst), Config())
        self.found = {name: self.sample.document[name] for name in ("snr1", "canddm", "candmjd")}
        self.ours = {
            name: value for name, value in self.sample.document.items() if name.startswith(PREFIX)
        }

    def one_by_one(self) -> float:
        """On a connection that is kept open, as the host's client does."""
        names = self._push(SINGLES)
        start = time.perf_counter()
        for name in names:
            if self.host.doc_type:
                path = f"/{self.host.name}/{self.host.doc_type}/{name}/_update"
            else:
                path = f"/{self.host.name}/_update/{name}"
            self.connection.request("POST", path, {"doc": self.ours})
        return self._seconds_each(names, start)

    def bare_bulk(self) -> float:
        """The most that this server can do: no outbox, and no look at what is there."""
        names = self._push(BULK)
        start = time.perf_counter()
        target = {"_index": self.host.name}
        if self.host.doc_type:
            target["_type"] = self.host.doc_type
        update = json.dumps({"doc": self.ours})
        lines = [f"{json.dumps({'update': target | {'_id': name}})}\n{update}\n" for name in names]
        for first in range(0, len(lines), UPDATES_PER_REQUEST):
            body = "".join(lines[first : first + UPDATES_PER_REQUEST]).encode()
            self.connection.request("POST", "/_bulk?filter_path=errors", body)
        return self._seconds_each(names, start)

    def through_outbox(self, packed: bytes | None = None) -> float:
        """As rfkalman writes, with a saved spectrum for each if `packed` gives one."""
        names = self._push(BULK)
        records = [Record(self.sample.document | {"candId": name}, packed) for name in names]
        writer = Writer(self.config)
        writer.store.put([])  # connects, so that only writing is timed
        start = time.perf_counter()
        writer.write(records)
        seconds = self._seconds_each(names, start)
        writer.close()
        if writer.undelivered:
            raise RuntimeError("the scores did not arrive")
        return seconds

    def _push(self, count: int) -> list[str]:
        label = uuid.uuid4().hex[:8]
        names = [f"{label}-{number}" for number in range(count)]
        self.host.push_many([host_document(name, **self.found) for name in names])
        self.host.count()  # refreshes the index
        return names

    def _seconds_each(self, names: list[str], start: float) -> float:
        seconds = time.perf_counter() - start
        if self.host.get(names[-1])["kalman_snr"] != self.ours["kalman_snr"]:
            raise RuntimeError("the scores did not arrive")
        return seconds / len(names)


def measure(url: str, folder: str) -> None:
    bench = Bench(url, folder)
    yardstick = "one update request for each"
    ways = {
        yardstick: bench.one_by_one,
        "bare bulk updates, with no safeguard": bench.bare_bulk,
        "rfkalman, scores alone (target 20×)": bench.through_outbox,
        "rfkalman, saving spectra too (target 10×)": lambda: bench.through_outbox(
            bench.sample.packed
        ),
    }
    in_turn(ways, WARMING_ROUNDS)
    rounds = in_turn(ways, ROUNDS)
    for name, seconds in rounds.items():
        rate = spread([1 / each for each in seconds], unit=" /s")
        report(
            name, rate if name == yardstick else f"{rate}: {ratio(rounds[yardstick], seconds, 1)}"
        )


def main(version: str = "6.8.23") -> None:
    with Server(version) as server, tempfile.TemporaryDirectory() as scratch:
        measure(server.url, scratch)


if __name__ == "__main__":
    main(*sys.argv[1:])
