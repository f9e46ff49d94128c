"""The dashboard's answers over a million candidates.

They are in SQLite, or on a server if the argument gives its version, such as 6.8.23.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator

import numpy as np

from rfkalman import Config, load_config, open_store
from rfkalman.dashboard.app import create_app
from rfkalman.model.candidate import Record
from tests.support.makers import record
from tests.support.server import Server

from .common import best_of, report

COUNT = 1_000_000
BATCH = 20_000
VIEWS = (
    "",
    "rescued=1&hide_interference=1",
    "min_dm=500&max_dm=600",
    "dataset=set7",
    "sort=canddt",
    "sort=snr1&min_dm=500",
    "min_snr1=7&max_snr=6.5",  # each test passes many, and both pass none: the worst case
)


def batches() -> Iterator[list[Record]]:
    """Mostly noise just above a trigger of 6.4, of which one in 50 has structure."""
    rng = np.random.default_rng(0)
    for start in range(0, COUNT, BATCH):
        snr1 = 6.4 + rng.exponential(0.4, BATCH)
        gains = rng.exponential(3, BATCH)
        structured = rng.random(BATCH) < 0.02
        snr = snr1 - 0.15 + np.where(structured, gains, 0)
        columns = {
            "snr1": snr1,
            "kalman_snr": snr,
            "kalman_gain": snr / snr1,
            "kalman_logp": -rng.exponential(1, BATCH),
            "canddm": 25.0 * rng.integers(1, 120, BATCH),
            "canddt": 0.005 * 2.0 ** rng.integers(4, size=BATCH),
        }
        rows = np.transpose(list(columns.values())).tolist()
        yield [
            numbered_record(number, dict(zip(columns, row, strict=True)))
            for number, row in enumerate(rows, start)
        ]


def numbered_record(number: int, measured: dict[str, float]) -> Record:
    """A record with an id as long as realfast's."""
    dataset = number // 5000
    scan, segment = divmod(number, 100)
    return record(
        f"20A-346.sb38123456.eb39{dataset:06}.59000.{scan}.1_seg{segment}-i30-dm7-dt0",
        **measured,
        candmjd=59000 + number / 1000,
        source=f"field{number // 1000}",
        scanId=f"scan{scan}",
        datasetId=f"set{dataset}",
        kalman_flags=["rfi_environment"] if number % 20 == 0 else [],
    )


def measure(config: Config) -> None:
    store = open_store(config=config)
    for batch in batches():
        if store.put(batch):
            raise RuntimeError("the store refused some candidates")
    store.close()
    client = create_app(open_store(config=config, read_only=True), config).test_client()

    def milliseconds(path: str) -> str:
        if client.get(path).status_code != 200:
            raise RuntimeError(f"{path} failed")
        return f"{1e3 * best_of(lambda: client.get(path), 3):.0f} ms"

    for view in VIEWS:
        ranking = milliseconds(f"/api/candidates?{view}")
        overview = milliseconds(f"/api/overview?{view}")
        report(view or "no filter", f"ranking {ranking}, overview {overview}")
    report("health", milliseconds("/api/health"))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        with Server(sys.argv[1]) as server:
            measure(load_config({"store": server.url, "elastic": {"mode": "standalone"}}))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            measure(Config(store=f"{scratch}/million.sqlite"))
