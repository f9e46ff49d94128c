"""Which document a score goes on, and what becomes of one that has none."""

import time
from dataclasses import replace

import pytest

from rfkalman import Indexing, open_store
from rfkalman.outbox import batch_files
from rfkalman.outbox.handover import hand_over
from rfkalman.outbox.outbox import Outbox
from rfkalman.outbox.sender import Sender

from ..support import settings_file
from ..support.hostindex import HostIndex, host_document, indices_of
from ..support.makers import record, segment_pickle

FOUND = {"snr1": 32.3, "canddm": 300.0, "canddt": 0.005, "candmjd": 60000.5, "l1": 1e-4, "m1": 0.0}


def now_us():
    return time.time_ns() // 1000


def indexed(item, index):
    return replace(item, indexing=Indexing(index.name, now_us()))


def provisional(name, **fields):
    return replace(record(name, **fields), provisional=True)


def with_outbox(config, **changes):
    return replace(config, outbox=replace(config.outbox, **changes))


@pytest.fixture
def prefixes(site):
    """Production's index and a test run's, each with the same candidate."""
    new, _ = indices_of(site)
    test = HostIndex(site.store, new.name.replace("newcands", "testcands"))
    for index in (new, test):
        index.push(host_document("a", **FOUND))
    return new, test


@pytest.mark.parametrize(
    "change",
    [{"snr1": 21.2}, {"canddm": 900.0}, {"canddt": 0.01}, {"candmjd": 60000.501}, {"m1": 2e-5}],
)
def test_a_score_does_not_go_on_another_candidates_document(site, prefixes, run, change):
    new, _ = prefixes
    Outbox(site).add([record("a", packed=b"spectrum", **FOUND | change)])
    flags = ("--config", settings_file(site))
    result = run("sync", *flags)
    assert (result.status, result.out.splitlines()[0]) == (0, "0 delivered, 0 waiting, 0 set aside")
    assert new.get("a") == host_document("a", **FOUND)
    assert open_store(config=site).packed(["a"]) == {}
    report = run("doctor", *flags)
    ((name, value),) = change.items()
    assert report.status == 0
    assert f"{name} {FOUND[name]:.14g}, not {value:.14g}" in report.out


def test_a_score_finds_its_own_document_beside_a_later_candidates(site):
    new, final = indices_of(site)
    final.push(host_document("a", snr1=32.3))
    new.push(host_document("a", snr1=21.2))
    scores = [record("a", snr1=snr1, kalman_snr=snr1 + 1) for snr1 in (32.3, 21.2)]
    assert open_store(config=site).put(scores) == []
    assert [index.get("a")["kalman_snr"] for index in (final, new)] == [33.3, 22.2]


def test_each_prefix_keeps_its_own_score_and_spectrum(site, prefixes):
    scores = [
        indexed(record("a", packed=index.name.encode(), kalman_snr=number), index)
        for number, index in enumerate(prefixes)
    ]
    assert open_store(config=site).put(scores) == []
    for number, index in enumerate(prefixes):
        assert index.get("a")["kalman_snr"] == number
        reader = open_store(config=replace(site, elastic=replace(site.elastic, index=index.name)))
        assert reader.packed(["a"]) == {"a": index.name.encode()}


def test_a_late_score_follows_the_call_that_indexed_its_candidate(site, prefixes):
    new, test = prefixes
    with open_store(config=with_outbox(site, settle_s=0)) as store:
        store.put([indexed(record("a", kalman_snr=1.0), new)])
        before = new.get("a")
        late = provisional("a", kalman_snr=3.0, kalman_basis="visibilities", **FOUND)
        assert [failure.kind for failure in store.put([late])] == ["no_document"]
        store.put([indexed(record("a", kalman_snr=2.0), test)])
        test.count()  # which refreshes it, as the server does every second
        assert store.put([late]) == []
    assert (test.get("a")["kalman_snr"], new.get("a")) == (3.0, before)


def test_a_late_score_that_no_call_claims_only_fills_a_gap_and_only_once_settled(site, prefixes):
    new, test = prefixes
    late = provisional("a", kalman_snr=3.0)
    assert open_store(config=with_outbox(site, settle_s=3600)).put([late])
    for _ in range(2):
        assert open_store(config=with_outbox(site, settle_s=0)).put([late]) == []
    assert (new.get("a")["kalman_snr"], test.get("a").get("kalman_snr")) == (3.0, None)


def test_candidates_that_are_never_indexed_fail_nothing_and_hide_nothing(site, prefixes, run):
    new, _ = prefixes
    outbox = Outbox(site)
    two_hours_ago = f"{time.time_ns() - 7200 * 10**9}-0"
    old_lines = [batch_files.line_of(provisional(number)) for number in range(7)]
    batch_files.write(outbox.directory, two_hours_ago, old_lines, hold_s=0)
    outbox.add([provisional("recent"), record("from a pickle")])
    flags = ("--config", settings_file(site))
    for command in ("sync", "doctor"):
        result = run(command, *flags)
        assert result.status == 0
        assert "2 scores wait for realfast" in result.out
        assert "7 scores are of candidates that were never indexed" in result.out

    deleted = batch_files.line_of(indexed(record("deleted"), new))
    batch_files.write(outbox.directory, two_hours_ago, [deleted], hold_s=0)
    assert run("sync", *flags).out.startswith("0 delivered, 1 waiting, 0 set aside")
    assert (run("sync", *flags).status, run("doctor", *flags).status) == (1, 1)


def test_what_an_earlier_release_parked_for_want_of_a_document_is_routine(site, prefixes, run):
    line = batch_files.line_of(record("z"), "the host has no document for it in newcands")
    batch_files.write(Outbox(site).directory / "parked", "1-0", [line], hold_s=0)
    report = run("doctor", "--config", settings_file(site))
    assert (report.status, "never indexed" in report.out) == (0, True)


def test_a_command_fails_only_if_none_of_its_candidates_has_a_document(site, run, tmp_path):
    new, _ = indices_of(site)
    new.push(host_document("other"))
    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 0, 3))
    command = ("reprocess", "a.pkl", "--force", "--config", settings_file(site))
    assert run(*command).failed(1, "no document for any", "--index")
    new.push(host_document("made.0.1_seg0-i30-dm1-dt0", canddm=300.0, candmjd=60000.0))
    result = run(*command)
    assert (result.status, "have no document in the index" in result.err) == (0, True)


def test_a_second_search_leaves_a_moved_candidate_its_own_spectrum(site):
    new, final = indices_of(site)
    with open_store(config=site) as store:
        for snr1 in (32.3, 21.2):
            new.push(host_document("a", snr1=snr1))
            assert store.put([record("a", snr1=snr1, packed=str(snr1).encode())]) == []
            if snr1 == 32.3:
                new.move("a", final)
        assert (store.get(["a"])["a"]["snr1"], store.packed(["a"])) == (21.2, {"a": b"21.2"})
    archive = open_store(config=replace(site, elastic=replace(site.elastic, index=final.name)))
    assert archive.packed(["a"]) == {"a": b"32.3"}


def test_a_spectrum_that_an_earlier_release_saved_under_the_candidates_id_is_read(site):
    new, _ = indices_of(site)
    new.push(host_document("a", kalman_key_candId="a", kalman_status="ok"))
    saved = HostIndex(site.store, site.elastic.spectra_index)
    saved.push({"candId": "a", "packed": "c3BlY3RydW0="})
    assert open_store(config=site).packed(["a"]) == {"a": b"spectrum"}


def test_late_scores_reach_each_prefix_that_has_indexed_their_candidate_since(site, prefixes):
    late = provisional("a", packed=b"spectrum", kalman_basis="visibilities", kalman_snr=3.0)
    with open_store(config=site) as store:
        store.put([indexed(record("a", kalman_status="no_spectrum"), index) for index in prefixes])
        assert [index.count() for index in prefixes] == [1, 1]
        assert store.put([late]) == []
    for index in prefixes:
        reader = open_store(config=replace(site, elastic=replace(site.elastic, index=index.name)))
        assert (index.get("a")["kalman_snr"], reader.packed(["a"])) == (3.0, {"a": b"spectrum"})


@pytest.mark.parametrize("meanwhile", [{"settle_s": 0}, {"settle_s": 3600, "unindexed_s": 0}])
def test_a_call_that_comes_very_late_still_gets_the_searchs_score(site, prefixes, meanwhile):
    _, test = prefixes
    config = with_outbox(site, **meanwhile)
    segment = {"scanId": "", "segment": 0}
    outbox = Outbox(config)
    with open_store(config=config) as store:
        paths = outbox.add([provisional("a", kalman_snr=3.0, **segment)])
        Sender(config).send(paths)
        assert outbox.batches() == []
        stand_in = record("a", kalman_status="no_spectrum", **segment)
        handover = hand_over(outbox, [stand_in], Indexing(test.name, now_us()), "")
        assert store.put(handover.records) == []
        handover.finish()
    assert (test.get("a")["kalman_snr"], outbox.backlog().unindexed) == (3.0, 0)
