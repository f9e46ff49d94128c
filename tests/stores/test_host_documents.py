"""Choosing realfast's documents by its own fields, which its index maps as it happens to."""

import pytest

from rfkalman import Query, open_store
from rfkalman.stores.elastic import host_documents, queries

from ..support.hostindex import HostIndex, host_document, indices_of
from ..support.makers import record
from .test_contract import SOURCES


@pytest.fixture
def store(site):
    new, final = indices_of(site)
    new.push(host_document("first"))  # whose canddm of 0 makes that field whole numbers
    for number, source in enumerate(SOURCES):
        index = final if number % 2 else new
        found = {"snr1": 7 + number / 10, "canddm": 100.25 + number / 4, "source": source}
        index.push(host_document(number, candmjd=60001 + number * 1e-7, **found))
    with open_store(config=site) as store:
        assert new.count() + final.count() == 1 + len(SOURCES)
        yield store


def ids(store, unless_config=None, **filters):
    return [
        item["candId"] for item in host_documents.selected(store, Query(**filters), unless_config)
    ]


def test_filters_are_exact_on_unscored_documents(store):
    assert ids(store, min_dm=100.5, max_dm=100.75) == ["2", "1"]
    assert ids(store, min_mjd=60001.00000045) == ["6", "5"]
    assert ids(store, min_snr1=7.3, limit=2, offset=1) == ["5", "4"]
    assert ids(store, sort="canddm", ascending=True, limit=2) == ["first", "0"]
    for number, source in enumerate(SOURCES):
        assert ids(store, source=source) == [str(number)]


def test_only_those_with_a_current_score_are_left_out(store, site):
    current = site.scoring.fingerprint
    store.put(
        [
            record(0, kalman_snr=9.0, kalman_flags=["undispersed"]),
            record(1, kalman_snr=8.0, kalman_config="other"),
            record(2, kalman_status="no_gains"),
            record(3, kalman_status="too_few_channels"),
        ]
    )
    assert ids(store, current) == ["1", "6", "5", "4", "2", "first"]
    assert ids(store, current, status="no_gains") == ["2"]
    assert ids(store, stale_against=current) == ["1"]
    assert ids(store, min_snr=8) == ["0", "1"]
    assert ids(store, min_snr=8, hide_interference=True) == ["1"]


def test_it_pages_and_takes_a_document_that_is_being_moved_once(store, site, monkeypatch):
    new, final = indices_of(site)
    final.push(new.get("first"))
    final.count()
    monkeypatch.setitem(queries.SCROLL_BODY, "size", 3)
    assert len(ids(store)) == 1 + len(SOURCES)


def test_preferences_are_found_under_either_prefix(store, site):
    for index in indices_of(site):
        beside = HostIndex(site.store, index.name.replace("cands", "preferences"))
        beside.push({"candId": index.name, "npix_max": 512})
    assert set(store.beside("preferences", [*store.names, "lost"])) == set(store.names)
