"""``watch`` tries again after a fault of the machine, and no one item holds up the rest."""

import errno
import json
import shutil
import sys
import time
import zipfile
from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest

from rfkalman import Indexing, Query, StoreError, load_config, open_store
from rfkalman.live import watch
from rfkalman.live.watch import Watcher
from rfkalman.outbox import batch_files
from rfkalman.outbox.outbox import Outbox
from rfkalman.outbox.sender import Sender
from rfkalman.outbox.states import BatchState
from rfkalman.outbox.writer import Writer
from rfkalman.scoring import records

from ..support import eventually
from ..support.hostindex import host_document, indices_of
from ..support.made_up_host import Event, MadeUpHost
from ..support.makers import record, segment_pickle
from ..support.tapping import installed_tap, tapped_host
from .test_watch import documents_of


def watcher_of(config, emit=lambda _records: None):
    return Watcher(Path("spool"), config, Writer(config), emit, lambda _paths, _hold_s: ())


def spooled():
    return sorted(Path("spool").glob("*.tap"))


def refusing_call(number, error):
    """A profile function that raises at one of the package's calls."""
    calls = count()

    def tick(frame, event, _argument):
        is_ours = event == "call" and "/rfkalman/" in frame.f_code.co_filename
        if is_ours and next(calls) == number:
            raise error

    return tick, calls


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.EMFILE, "Too many open files")])
def test_a_fault_at_any_moment_costs_nothing(tmp_path, error):
    with MadeUpHost().imported() as host, installed_tap(tmp_path / "tap"):
        host.run([Event(40, 12.0)])
    (source,) = (tmp_path / "tap" / "spool").glob("*.tap")
    Path("spool").mkdir()

    def scored(number):
        config = load_config({"store": f"{number}.sqlite", "outbox": {"retry_s": 0.01}})
        watcher = watcher_of(config)
        tick, calls = refusing_call(number, error)
        take = watcher._spool.take

        def take_once_refused(path):
            watcher._spool.take = take
            sys.setprofile(tick)
            try:
                take(path)
            finally:
                sys.setprofile(None)

        watcher._spool.take = take_once_refused
        shutil.copy(source, "spool")
        eventually(lambda: not watcher.look(0.01) and not spooled())
        (document,) = open_store(config=config).find(Query())
        return document, next(calls)

    scored(-2)
    right, total = scored(-1)
    assert (right["kalman_status"], right["kalman_basis"]) == ("ok", "visibilities")
    for number in range(0, total, total // 40):
        assert scored(number)[0] == right, number
    assert not list(Path("spool").glob("*.damaged"))


def test_an_archives_file_is_not_done_until_its_fault_has_passed(run, monkeypatch):
    Path("a.pkl").write_bytes(segment_pickle(0, 0, 2))

    def short_of_memory(*_arguments):
        raise MemoryError

    with monkeypatch.context() as patch:
        patch.setattr(records, "assess", short_of_memory)
        assert run("reprocess", "a.pkl", "--store", "a.sqlite").status == 1
    assert run("reprocess", "a.pkl", "--store", "a.sqlite").status == 0
    assert open_store("a.sqlite").count(Query(status="ok")) == 2


def edit_manifest(path, changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = next(iter(members))
    members[manifest] = json.dumps(json.loads(members[manifest]) | changes).encode()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


ODD = [{"time_us": 2**70}, {"time_us": -1}, {"indexprefix": "a\ud800"}, {"indexprefix": "A B"}]
ODD += [{"scan_id": "made\udc80"}, {"indexprefix": ["new"]}, {"kind": None, "in_realfast": {}}]


@pytest.mark.parametrize("changes", ODD, ids=ascii)
def test_an_odd_spool_file_holds_up_no_other(site, tmp_path, changes):
    new, _ = indices_of(site)
    with tapped_host(tmp_path, in_realfast=True) as host:
        for segment in range(2):
            new.push_many(documents_of(segment))
            host.index(host.search(segment), new.name.removesuffix("cands"))
    for path in spooled()[:2]:
        edit_manifest(path, changes)
    watcher = watcher_of(site)
    sound = [item["candId"] for item in documents_of(1)]
    eventually(lambda: not watcher.look(0.01) and "kalman_snr" in new.get(sound[0]), 20)
    assert (spooled(), new.get(sound[1])["kalman_status"]) == ([], "ok")


def test_an_odd_record_is_set_aside_and_the_rest_of_its_batch_delivered(own_store):
    odd = [record("a\ud800"), record("b", 2**70), record("c", source={"a": [2**70]}, snr1="x")]
    Outbox(own_store).add([record("before"), *odd, record("after")])
    sender = Sender(own_store)
    sender.send_due()
    assert set(sender.store.get(["before", "after"])) == {"before", "after"}
    backlog = sender.outbox.backlog()
    assert (backlog.waiting, sender.total.delivered + sum(backlog.parked.values())) == (0, 5)


def test_an_index_that_cannot_exist_holds_up_no_other(site):
    indices_of(site)[0].push_many([host_document(name) for name in "ab"])
    odd = replace(record("a", snr1=7.0), indexing=Indexing("a\ud800cands", 1))
    Outbox(site).add([odd, record("b", snr1=7.0)])
    sender = Sender(site)
    sender.send_due()
    assert (sender.total.delivered, sender.total.parked) == (1, 1)


def test_scores_that_a_wrong_clock_dated_are_a_problem_until_they_are_sent(run):
    config = load_config(store="a.sqlite")
    open_store(config=config)
    stem = f"{time.time_ns() + 600 * 10**9}-x"
    batch_files.write(Outbox(config).directory, stem, [batch_files.line_of(record("a"))], 600)
    result = run("doctor", "--store", "a.sqlite")
    assert (result.status, "in the future; check the clocks" in result.out) == (1, True)
    Sender(config).send_due()
    assert run("doctor", "--store", "a.sqlite").status == 0


def test_an_outage_is_logged_and_its_end_noticed_while_a_backlog_drains(
    site, tmp_path, monkeypatch
):
    monkeypatch.setattr(watch, "_OUTBOX_EVERY_S", 0.0)
    config = replace(site, elastic=replace(site.elastic, mode="standalone"))
    with tapped_host(tmp_path) as host:
        for segment in range(8):
            host.search(segment)
    waiting = []
    reports = []

    def emit(_records):
        waiting.append(Outbox(config).backlog().waiting)
        reports.append(watcher._writer._reported_trouble)
        if len(waiting) == 3:
            del watcher._writer.store.write
        time.sleep(config.outbox.retry_s)

    def down(_records):
        raise StoreError("it is down")

    watcher = watcher_of(config, emit)
    watcher._writer.store.write = down
    watcher.look(0.01)
    assert (len(waiting), waiting[2], waiting[-1]) == (8, 6, 0)
    assert (reports[1], reports[-1]) == ("it is down", "")


def test_old_scores_with_no_document_retire_by_themselves():
    config = load_config(store="a.sqlite")
    outbox = Outbox(config)
    line = batch_files.line_of(record("a", packed=b"spectrum"), "it has no document")
    for days in (1, 8):
        stem = f"{time.time_ns() - days * 86400 * 10**9}-x"
        batch_files.write(outbox.directory / "unplaced", stem, [line], 0, "no_document")
    Sender(config).send_due()
    assert len(outbox.batches(BatchState.UNINDEXED)) == len(outbox.batches(BatchState.RETIRED)) == 1
