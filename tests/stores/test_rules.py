"""Different candidates with one id, in the stores where rfkalman makes the documents."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import permutations

import pytest

from rfkalman import Query, open_store
from rfkalman.stores.rules import differences, is_same

from ..support.makers import record


def stored(store):
    documents = list(store.find(Query()))
    spectra = store.packed([document["candId"] for document in documents])
    return {item["candId"]: (item["snr1"], spectra.get(item["candId"])) for item in documents}


def test_each_is_kept_with_its_own_spectrum_in_any_order(own_store):
    with open_store(config=own_store) as store:
        for number, snrs in enumerate(permutations([33.8, 4.6, 4.7])):
            name = f"c{number}"
            records = [record(name, 1, str(snr).encode(), snr1=snr) for snr in snrs]
            outcomes = store.write(records[:1]) + store.write(records[1:])
            ids = [name, f"{name}~2", f"{name}~3"]
            assert [(item.record.id, item.kind) for item in outcomes] == [(i, "added") for i in ids]
            assert [stored(store)[i] for i in ids] == [(snr, str(snr).encode()) for snr in snrs]


def test_scoring_one_again_replaces_it_under_the_id_that_it_has(own_store):
    with open_store(config=own_store) as store:
        store.put([record("a", 1, b"1", snr1=7.0), record("a", 1, b"2", snr1=9.0)])
        (from_its_file,) = store.write([record("a", 2, b"3", snr1=9.0)])
        assert (from_its_file.record.id, from_its_file.kind) == ("a~2", "replaced")
        document = store.get(["a~2"])["a~2"]
        assert document["kalman_shared_id"] == "a"
        (from_the_store,) = store.write([replace(record("", 3, b"4"), document=document)])
        assert (from_the_store.record.id, from_the_store.kind) == ("a~2", "replaced")
        assert stored(store) == {"a": (7.0, b"1"), "a~2": (9.0, b"4")}


def test_a_copy_from_another_store_keeps_its_id_unless_it_is_here_already(own_store):
    with open_store(config=own_store) as store:
        store.put([record("b", 1, snr1=9.0)])
        store.put([record(f"{name}~3", 2, snr1=9.0, kalman_shared_id=name) for name in "ab"])
        store.put([record("a", 2, snr1=7.0)])
        assert stored(store) == {"a": (7.0, None), "a~3": (9.0, None), "b": (9.0, None)}
        assert "kalman_shared_id" not in store.get(["b"])["b"]


def test_an_id_that_merely_looks_like_a_lengthened_one_is_left_alone(own_store):
    with open_store(config=own_store) as store:
        store.put([record("a~2", 1, b"own", snr1=9.0)])
        store.put([record("a", 2, snr1=7.0), record("a", 3, snr1=9.0)])
        assert stored(store) == {"a": (7.0, None), "a~2": (9.0, b"own"), "a~3": (9.0, None)}


def test_writers_that_race_for_an_id_each_get_one(own_store):
    def write(snr):
        with open_store(config=own_store) as store:
            waiting = [record(name, 1, snr1=snr) for name in range(20)]
            while waiting:
                waiting = [failure.record for failure in store.put(waiting)]

    open_store(config=own_store).put([])
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, [6.0, 7.0, 8.0, 9.0]))
    with open_store(config=own_store) as store:
        found = sorted((i.partition("~")[0], snr) for i, (snr, _) in stored(store).items())
    assert found == sorted((str(name), snr) for name in range(20) for snr in (6.0, 7.0, 8.0, 9.0))


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ({"snr1": 7.0}, {"snr1": 7.0001}, True),
        ({"snr1": 7.0}, {"snr1": 7.01}, False),
        ({"canddm": 300.0}, {"canddm": 300.02}, False),
        ({"beamnum": 0}, {"beamnum": 1}, False),
        ({"snr1": 7.0}, {}, True),
        ({"snr1": 7.0, "kalman_origin": "x"}, {"snr1": 5.0, "kalman_origin": "x"}, True),
        ({"snr1": 7.0, "kalman_origin": "x"}, {"snr1": 7.0, "kalman_origin": "y"}, False),
        ({"snr1": 7.0, "kalman_origin": "x"}, {"snr1": 7.007}, True),
        ({"snr1": 7.0, "kalman_origin": "x"}, {"snr1": 7.05}, False),
        ({"kalman_origin": "x"}, {"kalman_origin": "xy"}, True),
        ({"snr1": 7.0}, {"kalman_status": "no_snr"}, False),
        ({"snr1": 7.0, "kalman_origin": "0123abcd"}, {"snr1": 9.0}, True),
    ],
)
def test_what_makes_two_documents_one_candidate(one, other, same):
    one, other = (record("w_0123abcd_i5", **fields).document for fields in (one, other))
    assert is_same(one, other) == is_same(other, one) == same


@pytest.mark.parametrize(
    ("indexed", "same"), [(13.8, True), (13.79, True), (13.81, False), (13.8123, False)]
)
def test_realfasts_snr_is_allowed_only_the_rounding_that_it_shows(indexed, same):
    assert (not differences({"snr1": 13.7912}, {"snr1": indexed})) == same
