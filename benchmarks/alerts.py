"""How long after its score a rescued burst is heard of: ``python -m benchmarks.alerts PYTHON``.

PYTHON is that of rfpipe on Python 3.6, which ``.ci/old-host`` builds. Its CUDA search runs on the
stand-in, through the tap and ``watch``, into a real server. Each burst is in a new direction, so
that it waits for the Galaxy's DM too. Times count from when realfast indexes it, which is just
before its score reaches the document.
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from contextlib import chdir
from pathlib import Path

from rfkalman import Query, load_config, open_store
from rfkalman.alerts.voevent import name_of
from rfkalman.live.tap_file import write_tap
from rfkalman.model.physics import mjd_of
from rfkalman.stores.elastic.mapping import INDEXED
from tests.live.test_real_rescue import worker
from tests.support import settings_file
from tests.support.hostindex import indices_of
from tests.support.receivers import Webhook, alerting
from tests.support.server import Server
from tests.support.tapping import watching

from .common import report, spread

BURSTS = 10
APART_S = 6.0
NARROW = (100, 6.5, 0.15)


def main(python: str) -> None:
    with tempfile.TemporaryDirectory() as folder, chdir(folder), Server("6.8.23") as server:
        os.environ.update(RFKALMAN_TEST_STANDIN_URL=server.url, RFKALMAN_TEST_STANDIN_TYPED="1")
        with Webhook() as webhook, Webhook("hanging") as hanging:
            alerts = {"notify": [hanging.url, webhook.url], "voevents": "events"}
            config = load_config(
                store=server.url,
                rescue=True,
                rescue_trigger=5.5,
                outbox={"directory": "outbox"},
                alerts=alerts,
            )
            settings = settings_file(config)
            tap = write_tap(Path(folder, "tap"), Path(folder, "spool"), 100)
            with (
                worker(python, "new", tap) as search,
                watching("spool", "--config", settings),
                alerting(settings),
            ):
                for seed in range(BURSTS):
                    changes = {"start": mjd_of(time.time()), "dec_deg": seed, "clustercands": None}
                    search(100 + seed, True, [NARROW], indexed=True, changes=changes)
                    time.sleep(APART_S)
        messages, voevents = [], []
        with open_store(config=config, read_only=True) as store:
            rescued = {item["candId"]: item for item in store.find(Query(rescued=8))}
        for cand_id, message in zip(webhook.ids(), webhook.messages, strict=True):
            if cand_id in rescued:
                indexed_s = indices_of(config)[0].get(cand_id)[INDEXED] / 1e6
                messages.append(message["arrived"] - indexed_s)
                voevent = Path("events", f"{name_of(rescued[cand_id])}.xml")
                voevents.append(voevent.stat().st_mtime - indexed_s)
    report(f"the message, for the {len(messages)} that were rescued", spread(messages, 1, " s"))
    report("the VOEvent", spread(voevents, 1, " s"))


if __name__ == "__main__":
    main(sys.argv[1])
