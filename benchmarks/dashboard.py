"""The dashboard's answers over a million candidates.

They are in SQLite, or on a server if the argument gives its version, such as 6.8.23.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Iterator
from itertools import cycle
from urllib.parse import parse_qsl

import numpy as np

from rfkalman import Config, Query, Store, load_config, open_store
from rfkalman.dashboard.app import create_app
from rfkalman.dashboard.parameters import selection_of
from rfkalman.model.candidate import Record
from rfkalman.scoring.records import record_of
from rfkalman.studies.demo import demo_candidates
from tests.support.makers import record
from tests.support.server import Server

from .common import best_of, report

COUNT = 1_000_000
BATCH = 20_000
LABELLED = 20_000  # the best ones, which a queue of the unlabelled must pass over
SHOWN = 50  # on a page
ROUTES = ("candidates", "gallery", "overview")
VIEWS = (
    "",
    "rescued=1&hide_interference=1",
    "min_dm=500&max_dm=600",
    "dataset=set7",
    "sort=canddt",
    "sort=snr1&min_dm=500",
    "unlabelled=1",
    "label=rfi",
    "min_ra=10&max_ra=10.1",
    # Each test passes many, and together they pass none: the worst cases.
    "min_snr1=7&max_snr=6.5",
    "min_gain=0.98&max_snr1=6.6&max_snr=6.4",
    "min_mjd=59700&source=field3&min_dm=100",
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
            "ra": rng.uniform(0, 360, BATCH),
            "dec": rng.uniform(-40, 80, BATCH),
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


def save_spectra(store: Store, config: Config) -> None:
    """Give a spectrum to all on each view's first page. For the million, that would take 20 GB."""
    spectra = filter(None, (record_of(item, config).packed for item in demo_candidates(0)))
    documents = [
        document
        for view in VIEWS
        for document in store.find(
            selection_of(dict(parse_qsl(f"{view}&limit={SHOWN}")), config).query
        )
    ]
    if store.put(list(map(Record, documents, cycle(spectra)))):
        raise RuntimeError("the store refused some spectra")


def measure(config: Config) -> None:
    store = open_store(config=config)
    for batch in batches():
        if store.put(batch):
            raise RuntimeError("the store refused some candidates")
    best = [document["candId"] for document in store.find(Query(limit=LABELLED))]
    store.label(best, "rfi", "ana")
    save_spectra(store, config)
    store.close()
    client = create_app(open_store(config=config, read_only=True), config).test_client()

    def milliseconds(path: str) -> str:
        if client.get(path).status_code != 200:
            raise RuntimeError(f"{path} failed")
        return f"{1e3 * best_of(lambda: client.get(path), 3):.0f} ms"

    for view in VIEWS:
        times = [f"{name} {milliseconds(f'/api/{name}?{view}')}" for name in ROUTES]
        report(view or "no filter", ", ".join(times))
    report("one candidate", milliseconds(f"/api/candidate?id={best[0]}"))
    report("health", milliseconds("/api/health"))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        with Server(sys.argv[1]) as server:
            measure(load_config({"store": server.url, "elastic": {"mode": "standalone"}}))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            measure(Config(store=f"{scratch}/million.sqlite"))
