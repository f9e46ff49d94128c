"""The outbox under another spelling of its store, and at the size that a long outage gives it."""

import json
import logging
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from rfkalman import Query, load_config, open_store
from rfkalman.dashboard.answers import backlog_gauge
from rfkalman.outbox import allowance, batch_files
from rfkalman.outbox.background import BackgroundSender
from rfkalman.outbox.outbox import Outbox, tag_of
from rfkalman.outbox.sender import Delivery, Sender
from rfkalman.outbox.writer import Writer

from ..support import settings_file
from ..support.makers import record
from ..support.server import free_port


@pytest.mark.parametrize("labelled", [True, False])
def test_scores_left_under_another_spelling_are_counted_and_delivered(site, run, labelled):
    config = replace(site, elastic=replace(site.elastic, mode="standalone"))
    Outbox(config).add([record("a")])
    if not labelled:  # as earlier releases left it
        (Outbox(config).directory / ".store.json").unlink()
    settings = settings_file(replace(config, store=site.store.replace("127.0.0.1", "LocalHost")))
    assert "1 scores have waited" in run("doctor", "--config", settings).out
    assert run("sync", "--config", settings).out.startswith("1 delivered, 0 waiting")
    assert open_store(config=config).count(Query()) == 1


@pytest.mark.parametrize(
    ("before", "after", "same"),
    [
        ("http://ES.example:80/", "http://es.example", True),
        ("https://es.example./api", "https://es.example:443/api/", True),
        ("http://[::1]:9200", "http://localhost:9200", True),
        ("http://es.example:9200", "http://es.example:9201", False),
        ("http://es.example/a", "http://es.example/b", False),
    ],
)
def test_which_spellings_share_an_outbox(before, after, same):
    Outbox(load_config(store=before)).add([record("a")])
    assert Outbox(load_config(store=after)).backlog().waiting == same
    assert not Outbox(load_config(store=after, elastic={"index": "other"})).backlog().waiting


def test_a_file_has_one_outbox_through_any_link(tmp_path):
    (tmp_path / "link.sqlite").symlink_to("a.sqlite")
    Outbox(load_config(store="link.sqlite")).add([record("a")])
    assert Outbox(load_config(store="a.sqlite")).backlog().waiting == 1


def test_doctor_tells_of_scores_that_wait_under_an_unrelated_name(run):
    Outbox(load_config(store="http://old.example:9200")).add([record("a")])
    report = run("doctor", "--store", f"http://127.0.0.1:{free_port()}").out
    assert "wait for --store http://old.example:9200 --index newcands" in report


@pytest.fixture
def listings(monkeypatch):
    """The folders whose batches have been listed."""
    listed = []
    real = Path.glob

    def glob(self, pattern):
        if pattern.endswith(batch_files.SUFFIX):
            listed.append(self)
        return real(self, pattern)

    monkeypatch.setattr(Path, "glob", glob)
    return listed


def test_while_the_server_is_down_the_backlog_is_never_listed(listings, caplog):
    caplog.set_level(logging.DEBUG, "rfkalman")
    config = load_config({"store": f"http://127.0.0.1:{free_port()}", "outbox": {"retry_s": 0.01}})
    writer = Writer(config)
    with closing(BackgroundSender(config)) as sender:
        while caplog.text.count("the failure in full") < 10:
            provisional = replace(record("a"), provisional=True)
            sender.rush(sender.submit([provisional]))
            for copy in sender.outbox.copies(tag_of(provisional.document)):
                sender.outbox.withdraw(copy)
            writer.write([record("b")])
            writer.retry()
        assert sender.outbox.directory not in listings


class Clock:
    """Stands for both the wall's clock and the processor's."""

    def __init__(self, monkeypatch):
        self.wall_s = self.busy_s = 0.0
        monkeypatch.setattr(allowance.time, "monotonic", lambda: self.wall_s)
        monkeypatch.setattr(allowance.time, "thread_time", lambda: self.busy_s)


def test_scores_that_are_not_taken_cost_a_hundredth_of_a_core_and_each_has_its_turn(monkeypatch):
    sender = Sender(load_config(store="a.sqlite"))
    paths = {
        batch_files.write(sender.outbox.directory, f"{n}-x", [b""] * 1000, 0) for n in range(20)
    }
    clock = Clock(monkeypatch)
    tried = []

    def attempt(group, is_fruitless=True):
        clock.busy_s += 0.3 * len(group)
        tried.extend(group)
        return Delivery(is_fruitless=is_fruitless)

    sender.send = attempt
    for _ in range(200):
        sender.send_due()
        clock.wall_s += 5
    assert 0.009 < clock.busy_s / clock.wall_s < 0.011
    assert set(tried[:20]) == paths
    tried.clear()
    for _ in range(2):  # once the store takes them, nothing holds them back
        clock.wall_s += 30
        sender.send = lambda group: attempt(group, is_fruitless=False)
        sender.send_due()
    assert set(tried) == paths


def test_the_health_page_counts_a_costly_backlog_rarely(monkeypatch):
    outbox = Outbox(load_config(store="a.sqlite"))
    for number in range(205):
        line = batch_files.line_of(record(number), "it is too large")
        batch_files.write(outbox.directory / "parked", f"{number}-x", [line], 0)
    clock = Clock(monkeypatch)
    real = outbox.backlog

    def costly(most_read):
        clock.busy_s += 1
        return real(most_read)

    monkeypatch.setattr(outbox, "backlog", costly)
    gauge = backlog_gauge(outbox)
    for _ in range(150):
        parked = gauge.read().parked
        clock.wall_s += 1
    assert clock.busy_s == 2
    assert (parked["it is too large"], sum(parked.values())) == (200, 205)


def test_the_sender_removes_copies_after_a_day(monkeypatch):
    config = load_config(store="a.sqlite")
    outbox = Outbox(config)
    provisional = replace(record("a"), provisional=True)
    outbox.add([provisional], hold_s=3600)
    Sender(config).send_due()
    assert len(outbox.copies(tag_of(provisional.document))) == 1
    monkeypatch.setattr(batch_files, "age_s", lambda _: 86401)
    Sender(config).send_due()
    assert (outbox.copies(tag_of(provisional.document)), len(outbox.batches())) == ([], 1)


def test_doctor_gives_a_monitor_the_backlog_and_the_last_score(run, own_store):
    scored_us = round(time.time() - 1000) * 10**6 + 500_000
    with open_store(config=own_store) as store:
        refined = record("a", scored_us - 10**8, kalman_basis="visibilities")
        store.put([refined, record("b", scored_us, kalman_status="no_spectrum")])
    stem = f"{time.time_ns() - 700 * 10**9}-x"
    batch_files.write(Outbox(own_store).directory, stem, [batch_files.line_of(record("c"))] * 3, 0)
    result = run("doctor", "--json", "--config", settings_file(own_store))
    report = json.loads(result.out)
    assert (result.status, report["ok"], report["candidates"]) == (1, False, 2)
    assert report["last_score"] == time.strftime("%FT%T+00:00", time.gmtime(scored_us // 10**6))
    assert report["last_score_age_s"] == pytest.approx(1000, abs=60)
    assert report["backlog"]["waiting"] == 3
    assert report["backlog"]["oldest_s"] == pytest.approx(700, abs=60)
    assert [item["topic"] for item in report["findings"] if item["level"] == "problem"] == [
        "outbox"
    ]


def test_doctor_still_gives_json_when_the_server_is_down(run):
    report = json.loads(run("doctor", "--json", "--store", f"http://127.0.0.1:{free_port()}").out)
    assert (report["ok"], report["last_score"], report["backlog"]["waiting"]) == (False, None, 0)
