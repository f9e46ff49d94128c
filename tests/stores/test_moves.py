"""What is written while realfast moves a document outlasts the move."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import pytest

from rfkalman import Choice, Query, StoreError, open_store
from rfkalman.model.labels import labels_of
from rfkalman.outbox.sender import Sender
from rfkalman.stores.elastic import journal

from ..support import settings_file
from ..support.hostindex import HostIndex, host_document, indices_of
from ..support.makers import record
from ..support.server import call


@pytest.fixture
def store(site):
    indices_of(site)[0].push_many([host_document(name) for name in "abc"])
    with open_store(config=site) as opened:
        opened.put([record(name, 1, b"first", snr1=7.0, kalman_snr=7.0) for name in "ab"])
        yield opened


@contextmanager
def moving(site, cand_id):
    new, final = indices_of(site)
    read = new.get(cand_id)
    yield
    final.push(read)
    new.delete(cand_id)
    for index in (new, final):
        index.count()  # which refreshes it


def found(store, **filters):
    return sorted(document["candId"] for document in store.find(Query(**filters)))


def test_a_reader_sees_a_dropped_label_at_once_and_sync_puts_it_back(site, store, run):
    store.label(["a", "b"], "rfi", "ana")
    with moving(site, "a"):
        store.label(["a"], "astrophysical", "bo")
    with moving(site, "b"):
        store.label(["b"], None, "ana")
    reader = open_store(config=site, read_only=True)
    assert labels_of(reader.get(["a"])["a"]) == {"ana": "rfi", "bo": "astrophysical"}
    assert found(reader, label="astrophysical") == found(reader, label="rfi") == ["a"]
    assert (found(reader, unlabelled=True), reader.count(Query(user="bo"))) == (["b"], 1)
    assert "Restored 2" in run("sync", "--config", settings_file(site)).out
    final = indices_of(site)[1]
    assert labels_of(final.get("a")) == {"ana": "rfi", "bo": "astrophysical"}
    assert labels_of(final.get("b")) == {}


def test_the_next_label_builds_on_a_dropped_one(site, store):
    with moving(site, "a"):
        store.label(["a"], "rfi", "ana")
    store.label(["a"], "noise", "bo")
    assert labels_of(indices_of(site)[1].get("a")) == {"ana": "rfi", "bo": "noise"}


def test_a_label_that_an_earlier_release_gave_or_changed_stays(site, store):
    new, final = indices_of(site)
    store.label(["b"], "mock", "ana")
    for name in "ab":
        new.update(name, {"kalman_labels": ["rfi"], "kalman_labelled_by": ["ana:rfi"]})
    with moving(site, "a"):
        store.label(["a"], "noise", "bo")
    store.restore(thorough=True)
    assert labels_of(final.get("a")) == {"ana": "rfi", "bo": "noise"}
    assert labels_of(new.get("b")) == {"ana": "rfi"}


def test_a_restore_keeps_a_label_that_the_journal_never_saw(site, store):
    new, final = indices_of(site)
    with moving(site, "a"):
        store.label(["a"], "rfi", "ana")
    new.move("b", final)
    for name in "ab":
        final.update(name, {"kalman_labels": ["mock"], "kalman_labelled_by": ["cy:mock"]})
    new.push(host_document("b"))  # a repeated search makes a second copy
    store.put([record("b", 5, snr1=7.0, kalman_snr=7.0)])
    store.label(["b"], "rfi", "ana")
    store.restore()
    for name in "ab":
        assert labels_of(final.get(name)) == {"ana": "rfi", "cy": "mock"}


def test_a_label_outranks_a_dropped_one_though_the_journal_is_blocked(site, store, run):
    with moving(site, "a"):
        store.label(["a"], "rfi", "ana")
        store.label(["a"], "rfi", "bo")
    call(f"{site.store}/{site.elastic.index}-journal/_settings", "PUT", {"blocks.write": True})
    store.label(["a"], "mock", "bo")
    store.restore()
    assert labels_of(indices_of(site)[1].get("a")) == {"ana": "rfi", "bo": "mock"}
    assert "moves can drop labels" in run("doctor", "--config", settings_file(site)).out


def test_a_label_that_changes_nothing_or_is_refused_leaves_no_trace(site, store):
    index = f"{site.store}/{site.elastic.index}"
    store.label(["a"], "rfi", "ana")
    before = call(f"{index}/_mget", "POST", {"ids": ["a", "b"]})
    store.label(["a"], "rfi", "ana")
    store.label(["b"], None, "ana")
    call(f"{index}/_settings", "PUT", {"blocks.write": True})
    with pytest.raises(StoreError, match="cannot be changed"):
        store.label(["b"], "rfi", "ana")
    call(f"{index}/_settings", "PUT", {"blocks.write": None})
    assert store.restore(thorough=True) == 0
    assert call(f"{index}/_mget", "POST", {"ids": ["a", "b"]}) == before


def test_another_candidate_with_the_same_id_gets_none_of_it(site, store):
    new, final = indices_of(site)
    store.label(["a"], "rfi", "ana")
    new.delete("a")
    final.push(host_document("a", snr1=9.0))
    assert store.restore(thorough=True) == 0
    store.put([record("a", snr1=9.0)])
    assert labels_of(store.get(["a"])["a"]) == {}


def test_a_running_sender_puts_back_a_first_score_its_label_and_a_rescoring(site, store):
    with moving(site, "c"), moving(site, "a"):
        store.put([record(name, 2, b"second", snr1=7.0, kalman_snr=12.0) for name in "ac"])
        store.label(["c"], "astrophysical", "ana")
    Sender(site).send_due()
    assert store.prune(Choice()).orphans == 0
    assert found(store, min_snr=12) == ["a", "c"]
    assert store.packed(["a", "c"]) == {"a": b"second", "c": b"second"}
    assert labels_of(indices_of(site)[1].get("c")) == {"ana": "astrophysical"}


def test_scores_leave_the_journal_once_they_have_lasted_and_labels_never(site, store, monkeypatch):
    store.label(["a"], "rfi", "ana")
    entries = HostIndex(site.store, f"{site.elastic.index}-journal")
    store.restore()
    assert entries.count() == 2
    monkeypatch.setattr(journal, "_LONGEST_MOVE_S", 0.0)
    store.restore()
    assert entries.count() == 1
    assert journal.Journal(store.connection, site.elastic).recent_labels() == []


def test_a_journal_that_cannot_be_written_costs_no_score_and_no_label(site, store, caplog):
    call(
        f"{site.store}/{site.elastic.index}-journal/_settings", "PUT", {"index.blocks.write": True}
    )
    assert store.put([record("c", snr1=7.0)]) == []
    assert store.label(["c"], "rfi", "ana") == []
    assert found(store, label="rfi") == ["c"]


def test_labels_of_several_users_and_moves_at_once_lose_nothing(site):
    new, final = indices_of(site)
    names = [f"n{number}" for number in range(25)]
    new.push_many([host_document(name) for name in names])
    open_store(config=site).put([record(name, snr1=7.0) for name in names])

    def label(user, name):
        with open_store(config=site) as store:
            assert store.label([name], "rfi", user) == []

    with ThreadPoolExecutor(3) as pool:
        for name in names:
            jobs = [pool.submit(label, user, name) for user in ("ana", "bo")]
            jobs.append(pool.submit(new.move, name, final))
            assert [job.result() for job in jobs] == [None] * 3
    documents = open_store(config=site, read_only=True).get(names).values()
    assert [labels_of(item) for item in documents] == [{"ana": "rfi", "bo": "rfi"}] * 25


def test_not_recovered_replaces_a_score_only_if_it_is_forced_and_later(own_store):
    refuted = record("a", 5, kalman_status="not_recovered")
    with open_store(config=own_store) as store:
        store.put([record("a", 3, kalman_snr=20.0, kalman_basis="visibilities")])
        tries = [refuted, replace(refuted, scored_us=2, forced=True), replace(refuted, forced=True)]
        assert [store.write([each])[0].kind for each in tries] == ["outranked"] * 2 + ["replaced"]
        assert "kalman_snr" not in store.get(["a"])["a"]
