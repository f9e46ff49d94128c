from dataclasses import replace

from rfkalman import Indexing, load_config
from rfkalman.outbox.handover import hand_over
from rfkalman.outbox.outbox import Outbox

from ..support.makers import record

SEGMENT = {"scanId": "scan", "segment": 3}


def searched(outbox, name, **fields):
    item = record(f"scan_{name}", kalman_basis="visibilities", **SEGMENT, **fields)
    return list(outbox.add([replace(item, provisional=True)], 60))


def index(outbox, prefix):
    stand_ins = [
        record(f"scan_{name}", kalman_status="no_spectrum", snr1=9.0, **SEGMENT) for name in "ab"
    ]
    handover = hand_over(outbox, stand_ins, Indexing.under(prefix, 5), "told")
    handover.finish()
    return {item.id: item for item in handover.records}


def test_each_call_gets_the_searchs_scores_of_its_own_candidates():
    outbox = Outbox(load_config({"store": "http://127.0.0.1:1"}))
    searched(outbox, "a", snr1=9.0)
    left = searched(outbox, "b", snr1=21.0) + searched(outbox, "dropped", snr1=6.0)
    for prefix in ("new", "test"):
        records = index(outbox, prefix)
        statuses = {name: item.document["kalman_status"] for name, item in records.items()}
        assert statuses == {"told_a": "ok", "told_b": "no_spectrum"}
        assert {item.indexing.index_name for item in records.values()} == {f"{prefix}cands"}
        assert not any(item.provisional for item in records.values())
        assert outbox.batches() == left
