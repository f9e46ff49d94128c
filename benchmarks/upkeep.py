"""What a large backlog costs the search and the dashboard, and the memory of a large export."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from rfkalman import Config, load_config, open_store
from rfkalman.dashboard.app import create_app
from rfkalman.outbox import batch_files
from rfkalman.outbox.background import BackgroundSender
from rfkalman.outbox.outbox import Outbox
from tests.support.makers import record
from tests.support.server import free_port

from .common import report
from .dashboard import batches

WAITING = 100_000
WATCHED_S = 60


def fill(config: Config) -> None:
    folder = Outbox(config).directory
    folder.mkdir(parents=True)
    for number in range(WAITING):
        name = batch_files.file_name(batch_files.new_stem(), 1)
        (folder / name).write_bytes(batch_files.line_of(record(number)))


def outage(scratch: Path) -> None:
    url = f"http://127.0.0.1:{free_port()}"
    config = load_config(store=url, outbox={"directory": str(scratch / "outbox")})
    fill(config)
    with closing(BackgroundSender(config)):
        time.sleep(2)  # for the client's import
        started = time.process_time()
        time.sleep(WATCHED_S)
        share = (time.process_time() - started) / WATCHED_S
    report(f"an outage with {WAITING:,} files waiting", f"{100 * share:.2f}% of a core")
    client = create_app(open_store(scratch / "empty.sqlite"), config).test_client()
    for which in ("first", "next"):
        started = time.perf_counter()
        client.get("/api/health")
        report(f"the {which} health request", f"{1e3 * (time.perf_counter() - started):.0f} ms")


def peak_mb(*arguments: object) -> float:
    """The most memory that a command has of its own, without the file that it maps."""
    process = subprocess.Popen([sys.executable, "-m", "rfkalman", *map(str, arguments)])
    most_kb = 0
    while os.waitpid(process.pid, os.WNOHANG) == (0, 0):
        for line in Path(f"/proc/{process.pid}/status").read_text().splitlines():
            if line.startswith("RssAnon:"):
                most_kb = max(most_kb, int(line.split()[1]))
        time.sleep(0.05)
    return most_kb / 1e3


def exports(scratch: Path) -> None:
    path = scratch / "million.sqlite"
    with open_store(path) as store:
        for batch in batches():
            store.put(batch)
    for suffix in ("csv", "ecsv", "fits", "vot"):
        output = scratch / f"million.{suffix}"
        started = time.perf_counter()
        memory_mb = peak_mb("export", output, "--store", path)
        took = f"{time.perf_counter() - started:.0f} s"
        report(output.name, f"{output.stat().st_size / 1e6:.0f} MB, {took}, in {memory_mb:.0f} MB")
        output.unlink()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        outage(Path(name))
        exports(Path(name))
