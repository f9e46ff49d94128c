"""Indices in every state that a site leaves them in, on the real server."""

import logging
from dataclasses import replace

import pytest

from rfkalman import Query, open_store
from rfkalman.errors import StoreError

from ..support import settings_file
from ..support.hostindex import HostIndex, host_document, indices_of
from ..support.makers import record
from ..support.server import call


@pytest.fixture
def host(site):
    new, final = indices_of(site)
    new.push(host_document("new"))
    final.push(host_document("moved"))
    return new, final


def block(index, name, value=True):
    call(f"{index.url}/{index.name}/_settings", "PUT", {f"index.blocks.{name}": value})


# Each fault, and what doctor is to say of it.
FAULTS = {
    "closed": "is closed",
    "read_only": "is read-only",
    "read_only_allow_delete": "flood stage",
    "write": "blocked for writing",
    "read": "cannot be read",
    "metadata": "cannot be read",
}


def set_fault(index, fault, on):
    if fault == "closed":
        action = "_close" if on else "_open?wait_for_active_shards=1"
        call(f"{index.url}/{index.name}/{action}", "POST")
    else:
        block(index, fault, on or None)


@pytest.mark.parametrize("fault", FAULTS)
def test_trouble_in_the_final_index_holds_back_only_its_own_scores(site, host, run, fault):
    new, final = host
    set_fault(final, fault, on=True)
    try:
        with open_store(config=site) as store:
            (failure,) = store.put([record(name, kalman_snr=9.0) for name in ("new", "moved")])
            assert new.get("new")["kalman_snr"] == 9
            assert (failure.record.id, failure.kind) == ("moved", "busy")
            assert final.name in failure.reason
            assert [item["candId"] for item in store.find(Query())] == ["new"]
            report = run("doctor", "--config", settings_file(site))
            assert report.status == 1
            assert FAULTS[fault] in report.out
    finally:
        set_fault(final, fault, on=False)
    assert open_store(config=site).put([failure.record]) == []
    assert run("doctor", "--config", settings_file(site)).status == 0


@pytest.mark.parametrize("which", ["index", "spectra_index"])
def test_doctor_sees_a_flood_stage_block(site, host, run, which):
    open_store(config=site).put([record("new", packed=b"spectrum")])
    block(HostIndex(site.store, getattr(site.elastic, which)), "read_only_allow_delete")
    report = run("doctor", "--config", settings_file(site))
    assert (report.status, report.out.count("flood stage")) == (1, 1)


def test_a_closed_index_is_named_by_a_query(site, host, caplog):
    new, final = host
    with open_store(config=site) as store:
        store.put([record("new"), record("moved")])
        assert store.count(Query()) == 2
        set_fault(final, "closed", on=True)
        assert store.count(Query()) == 1
        assert "is closed, so its candidates are left out" in caplog.text
        set_fault(new, "closed", on=True)
        with pytest.raises(StoreError, match="is closed"):
            store.count(Query())


def test_scores_reach_each_index_behind_an_alias(site, run):
    new, final = indices_of(site)
    years = [HostIndex(site.store, f"{final.name}{year}") for year in (2019, 2020)]
    for index in (new, *years):
        index.push(host_document(index.name))
    names = [index.name for index in years]
    alias = {"actions": [{"add": {"indices": names, "alias": final.name}}]}
    call(f"{site.store}/_aliases", "POST", alias)
    with open_store(config=site) as store:
        assert store.put([record(name, packed=b"spectrum") for name in (new.name, *names)]) == []
        assert len(store.get([new.name, *names])) == len(store.packed([new.name, *names])) == 3
    report = run("doctor", "--config", settings_file(site))
    assert (report.status, "is an alias of" in report.out) == (1, True)


def test_the_final_index_can_be_deleted_and_made_again(site, host):
    new, final = host
    with open_store(config=site) as store:
        store.put([record("new", source="Two Words"), record("moved")])
        assert store.count(Query()) == 2
        call(f"{site.store}/{final.name}", "DELETE")
        new.move("new", final)
        assert (new.count(), final.count()) == (0, 1)
        assert [item["candId"] for item in store.find(Query(source="Two Words"))] == ["new"]


def test_an_index_that_was_made_again_without_our_mapping_is_left_out(site, host, caplog, run):
    new, final = host
    with open_store(config=site) as store:
        store.put([record("new")])
        call(f"{site.store}/_template/rfkalman-{final.name}", "DELETE")
        call(f"{site.store}/{final.name}", "DELETE")
        final.push(new.get("new") | {"candId": "copied"})
        assert [item["candId"] for item in store.find(Query())] == ["new"]
    assert f"{final.name} maps kalman_* fields as text" in caplog.text
    assert "reindex it" in run("doctor", "--config", settings_file(site)).out


def test_documents_are_got_from_many_indices(site):
    names = tuple(f"{site.elastic.index}{number}" for number in range(6))
    for name in names:
        HostIndex(site.store, name).push(host_document(name))
    with open_store(config=replace(site, elastic=replace(site.elastic, moved_to=names))) as store:
        assert store.put([record(name) for name in names]) == []
        assert sorted(store.get(names)) == list(names)


def test_our_requests_stay_out_of_the_log_and_the_hosts_stay_in(site, host, caplog):
    caplog.set_level(logging.INFO)
    with open_store(config=site) as store:
        store.put([record("new", packed=b"spectrum"), record("absent")])
        store.count(Query())
    assert caplog.messages == []
    logging.getLogger("elasticsearch").info("the host's own request")
    assert caplog.messages == ["the host's own request"]
