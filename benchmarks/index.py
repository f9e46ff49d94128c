"""Scores a second into a real server, through the outbox, beside one update request for each as the host writes."""

from __future__ import annotations

import json
import sys
import tempfile
import time

from rfkalman import Config, load_config
from rfkalman.model.candidate import Record
from rfkalman.scoring.records import record_of
from rfkalman.stores.elastic.connection import Connection
from rfkalman.stores.writer import Writer
from rfkalman.studies.demo import demo_candidates
from tests.support.hostindex import HostIndex, host_document
from tests.support.server import Server

from .common import report

BULK, SINGLES, ROUNDS = 10_000, 500, 5


def bare_bulk(
    connection: Connection, host: HostIndex, names: list[str], fields: dict[str, object]
) -> None:
    """The most that this server can do: no outbox, and no look at what is there."""
    target, update = (
        {"_index": host.name} | ({"_type": host.doc_type} if host.doc_type else {}),
        json.dumps({"doc": fields}),
    )
    lines = [f"{json.dumps({'update': target | {'_id': name}})}\n{update}\n" for name in names]
    for start in range(0, len(lines), 1000):
        connection.request(
            "POST", "/_bulk?filter_path=errors", "".join(lines[start : start + 1000]).encode()
        )


def measure(url: str, folder: str) -> None:
    sample = record_of(next(item for item in demo_candidates(0) if item.burst), Config())
    ours = {name: value for name, value in sample.document.items() if name.startswith("kalman_")}
    host, config = (
        HostIndex(url, "newcands"),
        load_config({"store": url, "outbox": {"directory": folder}}),
    )
    connection, rates = (
        Connection(url, config.elastic),
        {"single": [], "bare": [], "scores": [], "spectra": []},
    )
    path = f"/newcands/{host.doc_type}/{{}}/_update" if host.doc_type else "/newcands/_update/{}"
    for turn in range(ROUNDS):  # the first turns warm the server's JIT
        for kind, found in list(rates.items())[: 4 if turn == ROUNDS - 1 else 3]:
            names = [
                f"{kind}-{turn}-{number}" for number in range(SINGLES if kind == "single" else BULK)
            ]
            host.push_many([host_document(name) for name in names])
            host.count()
            packed = sample.packed if kind == "spectra" else None
            records, writer = (
                [Record(sample.document | {"candId": name}, packed) for name in names],
                Writer(config),
            )
            writer.store.put([])
            start = time.perf_counter()
            if kind == "single":
                for name in names:  # on a connection that is kept open, as the host's client does
                    connection.request("POST", path.format(name), {"doc": ours})
            elif kind == "bare":
                bare_bulk(connection, host, names, ours)
            else:
                writer.write(records)
            found.append(len(names) / (time.perf_counter() - start))
            writer.close()
            if writer.undelivered or host.get(names[-1])["kalman_snr"] != ours["kalman_snr"]:
                raise RuntimeError("the scores did not arrive")
    single = max(rates["single"])
    report("one update request for each", f"{single:,.0f} /s")
    report(
        "bare bulk updates, with no safeguard",
        f"{max(rates['bare']):,.0f} /s = {max(rates['bare']) / single:.1f}×",
    )
    report(
        "rfkalman, scores alone",
        f"{max(rates['scores']):,.0f} /s = {max(rates['scores']) / single:.1f}× (target 20×)",
    )
    report(
        "rfkalman, saving spectra too",
        f"{max(rates['spectra']):,.0f} /s = {max(rates['spectra']) / single:.1f}×",
    )


if __name__ == "__main__":
    with (
        Server(sys.argv[1] if len(sys.argv) > 1 else "6.8.23") as server,
        tempfile.TemporaryDirectory() as scratch,
    ):
        measure(server.url, scratch)
