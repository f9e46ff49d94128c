import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from rfkalman import Query, load_config, open_store
from rfkalman.outbox.background import BackgroundSender
from rfkalman.outbox.outbox import Outbox

from ..support import ROOT, eventually, need, settings_file
from ..support.hostindex import host_document, indices_of
from ..support.makers import record
from ..support.proxy import Proxy
from ..support.server import free_port


def with_outbox(config, **changes):
    return replace(config, outbox=replace(config.outbox, **changes))


def test_a_score_before_its_document_neither_suppresses_it_nor_is_lost(site):
    new, _ = indices_of(site)
    new.push(host_document("other"))
    with closing(BackgroundSender(with_outbox(site, max_wait_s=60))) as sender:
        sender.rush(sender.submit([record("early", kalman_snr=9.0)]))
        assert (new.get("early"), Outbox(site).backlog().early) == (None, 1)
        assert new.push(host_document("early"))
        assert eventually(lambda: new.get("early").get("kalman_snr")) == 9.0
    assert Outbox(site).batches() == []


def test_the_search_goes_on_while_the_server_hangs_and_delivery_resumes(site):
    new, _ = indices_of(site)
    new.push_many([host_document(number) for number in range(20)])
    with Proxy(site.store) as proxy:
        config = with_outbox(replace(site, store=proxy.url), max_wait_s=0.05)
        proxy.flowing.clear()
        with closing(BackgroundSender(config)) as sender:
            for number in range(20):  # each returns although no request can
                sender.rush(sender.submit([record(number, kalman_snr=1.0)]))
            assert Outbox(config).backlog().waiting == 20
            proxy.flowing.set()
            eventually(lambda: not Outbox(config).backlog().waiting)
    assert all(new.get(str(number))["kalman_snr"] == 1 for number in range(20))


def test_a_dead_server_is_reported_once_and_the_scores_stay_on_disk(run, caplog):
    config = load_config({"store": f"http://127.0.0.1:{free_port()}", "outbox": {"retry_s": 0.01}})
    with closing(BackgroundSender(config)) as sender:
        for number in range(5):
            sender.rush(sender.submit([record(number)]))
    assert caplog.text.count("cannot reach") == 1
    assert run("sync", "--store", config.store).failed(1, "cannot reach", "5 scores wait")


def test_a_locked_sqlite_file_does_not_hold_up_the_search():
    config = load_config({"store": "a.sqlite", "outbox": {"max_wait_s": 0.05, "retry_s": 0.05}})
    store = open_store(config=config)
    with closing(sqlite3.connect("a.sqlite")) as other:
        other.execute("BEGIN IMMEDIATE")
        with closing(BackgroundSender(config)) as sender:
            sender.rush(sender.submit([record("a")]))
            assert store.count(Query()) == 0
            other.rollback()
            eventually(lambda: store.count(Query()) == 1)


def test_without_a_disk_scores_go_straight_to_the_store(tmp_path, caplog):
    (tmp_path / "blocked").touch()
    config = load_config(
        {"store": "a.sqlite", "outbox": {"directory": "blocked/outbox", "max_wait_s": 30}}
    )
    with closing(BackgroundSender(config)) as sender:
        sender.rush(sender.submit([record("a")]))
        assert open_store(config=config).count(Query()) == 1
    assert "cannot be written" in caplog.text


def test_a_held_score_waits_unless_it_is_rushed():
    config = load_config({"store": "a.sqlite", "outbox": {"retry_s": 0.01, "max_wait_s": 30}})
    with closing(BackgroundSender(config)) as sender:
        sender.submit([record("held")], 3600)
        sender.rush(sender.submit([record("rushed")], 3600), is_held=True)
    assert [item["candId"] for item in open_store(config=config).find(Query())] == ["rushed"]


def test_what_cannot_be_delivered_is_kept_counted_shown_and_can_be_retried(site, run):
    new, _ = indices_of(site)
    new.push_many([host_document("good"), host_document("bad")])
    config = with_outbox(site, give_up_s=0)
    (path,) = Outbox(config).add(
        [record("good"), record("bad", kalman_snr="bright"), record("late")]
    )
    path.write_bytes(path.read_bytes() + b'{"docu')
    flags = ("--config", settings_file(config))
    result = run("sync", *flags)
    assert result.status == 1
    assert result.out.splitlines() == [
        "1 delivered, 0 waiting, 2 set aside",
        "1 scores are of candidates that were never indexed",
    ]
    report = run("doctor", *flags)
    assert report.status == 1
    assert all(reason in report.out for reason in ("never indexed", "kalman_snr", "damaged"))
    new.push(host_document("late"))
    assert run("sync", "--parked", *flags).out == "1 delivered, 0 waiting, 2 set aside\n"


def test_stores_do_not_share_an_outbox():
    settings = [
        {"store": "http://127.0.0.1:1"},
        {"store": "http://127.0.0.1:2"},
        {"store": "a"},
        {"store": "b"},
    ]
    settings.append({"store": "http://127.0.0.1:1", "elastic": {"index": "testcands"}})
    assert (
        len({Outbox(load_config(item, outbox={"directory": "all"})).directory for item in settings})
        == 5
    )


def test_no_accepted_score_is_lost_to_a_restart_a_kill_and_429s(server, site, run):
    if not hasattr(server, "stop"):
        need(False, "a server given by its URL cannot be restarted")
    new, _ = indices_of(site)
    new.push_many([host_document(number) for number in range(10_000)])
    with Proxy(site.store) as proxy:
        proxy.refuse = 0.1
        config = with_outbox(replace(site, store=proxy.url), max_wait_s=0.2)
        command = [sys.executable, "-m", "tests.support.writer", settings_file(config)]
        pipes = {
            "stdin": subprocess.PIPE,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.DEVNULL,
            "text": True,
        }
        writers = [subprocess.Popen([*command, str(2500 * n)], cwd=ROOT, **pipes) for n in range(4)]
        early = [writers[0].stdout.readline() for _ in range(25)]
        writers[0].kill()
        eventually(lambda: proxy.refused and new.get("0").get("kalman_snr") == 0)
        server.stop()
        server.start()
        accepted = " ".join(
            [
                *early,
                *(writer.communicate()[0] or "" for writer in writers[1:]),
                writers[0].stdout.read(),
            ]
        ).split()
        assert [writer.wait() for writer in writers] == [-9, 0, 0, 0]
        eventually(lambda: run("sync", "--config", "settings.yml").status == 0, 240)
    assert 8750 <= len(accepted) < 10_000
    assert new.count() == 10_000
    stored = {item["candId"]: item for item in open_store(config=site).find(Query())}
    assert [stored[name]["kalman_snr"] for name in accepted] == pytest.approx(
        [int(name) / 7 for name in accepted]
    )
    assert all(item["ana_tags"] == "interesting" for item in stored.values())
