"""``rfkalman watch`` on the tap's spool, and through a full disk and a kill."""

import json
import math
import os
import resource
import shutil
import time
import zipfile
from dataclasses import replace

import pytest

from rfkalman import Query, open_store
from rfkalman.live import scanner
from rfkalman.live.scanner import Scanner
from rfkalman.outbox.outbox import Outbox
from rfkalman.sources.rfpipe import spool, tallies

from ..formats.generate import FOLDER
from ..support import eventually, settings_file
from ..support.hostindex import HostIndex, indices_of
from ..support.makers import segment_pickle
from ..support.tapping import tapped_host, watching

QUICKLY = ("--interval", 0.05)


def documents_of(segment, count=2):
    return [
        {"candId": f"made.0.1_seg{segment}-i{30 + number}-dm1-dt0", "snr1": 7.0, "canddm": 300.0}
        for number in range(count)
    ]


def waiting(folder):
    return list((folder / "spool").glob("*.tap"))


def count():
    with open_store("a.sqlite") as store:
        return store.count(Query(status="ok"))


def test_a_kill_midway_loses_nothing_and_each_score_follows_its_prefix(site, tmp_path):
    new, _ = indices_of(site)
    test = HostIndex(site.store, new.name.replace("newcands", "testcands"))
    with tapped_host(tmp_path, in_realfast=True) as host:
        for segment in range(40):
            for index in (new, test):
                index.push_many(documents_of(segment))
            host.index(host.search(segment), test.name.removesuffix("cands"))
    flags = ("--config", settings_file(site), *QUICKLY)
    for left in (70, 45):
        with watching("spool", *flags):
            eventually(lambda left=left: len(waiting(tmp_path)) <= left)
        assert waiting(tmp_path)
    with watching("spool", *flags):
        eventually(lambda: not waiting(tmp_path) and not Outbox(site).batches())
    test.count()
    scored = open_store(config=replace(site, elastic=replace(site.elastic, index=test.name)))
    ids = [item["candId"] for item in scored.find(Query(status="ok"))]
    assert len(ids) == len(scored.packed(ids)) == 80
    assert not any("kalman_status" in new.get(name) for name in ids)


def test_a_receipt_on_another_machine_brings_the_score_to_its_prefix(site, tmp_path):
    test = HostIndex(site.store, site.elastic.index.replace("newcands", "testcands"))
    test.push_many(documents_of(0))
    with tapped_host(tmp_path / "searcher", in_realfast=True) as host:
        collection = host.search(0)
    with tapped_host(tmp_path / "indexer", in_realfast=True) as host:
        host.index(collection, test.name.removesuffix("cands"))
    elsewhere = replace(site, outbox=replace(site.outbox, directory="elsewhere"))
    with (
        watching("searcher", "--config", settings_file(site), *QUICKLY),
        watching("indexer", "--config", settings_file(elsewhere, "other.yml"), *QUICKLY),
    ):
        name = documents_of(0)[0]["candId"]
        assert eventually(lambda: test.get(name).get("kalman_snr")) > 10


@pytest.mark.usefixtures("_no_bytecode")
def test_a_full_disk_is_outlived(tmp_path, monkeypatch):
    monkeypatch.setenv("RFKALMAN_OUTBOX_RETRY_S", "0.1")
    _, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    with watching(".", "--store", "a.sqlite", *QUICKLY) as process:
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (1000, most))  # as on a full disk
        with tapped_host(tmp_path) as host:
            host.search(0)
        (tmp_path / "a.pkl").write_bytes(segment_pickle(1, 0, 300))
        assert "nothing is lost" in process.stderr.readline()
        time.sleep(1)
        assert (count(), len(waiting(tmp_path))) == (0, 1)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (most, most))
        eventually(lambda: count() == 302 and not waiting(tmp_path))


@pytest.mark.usefixtures("_no_bytecode")
def test_with_no_room_for_the_outbox_scores_go_straight_to_the_server(site, tmp_path):
    new, _ = indices_of(site)
    new.push_many(documents_of(0))

    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))

    with watching(".", "--config", settings_file(site), *QUICKLY, preexec_fn=no_room):
        with tapped_host(tmp_path, in_realfast=True) as host:
            host.index(host.search(0), new.name.removesuffix("cands"))
        eventually(lambda: not waiting(tmp_path))
    assert new.get(documents_of(0)[0]["candId"])["kalman_snr"] > 10


def test_damaged_newer_and_lost_files_are_reported_and_the_rest_is_scored(tmp_path):
    with tapped_host(tmp_path) as host:
        for segment in range(4):
            host.search(segment)
    cut, flipped, newer, _ = sorted(waiting(tmp_path))
    cut.write_bytes(cut.read_bytes()[:5000])
    flipped.write_bytes(flipped.read_bytes()[:9000] + b"x" + flipped.read_bytes()[9001:])
    with zipfile.ZipFile(newer, "w") as archive:
        archive.writestr("rfkalman-tap.json", json.dumps({"version": 99}))
    (tmp_path / "spool" / "worker.7.lost").touch()
    (tmp_path / "spool" / "notes.tap").write_text("someone else's")
    (tmp_path / "spool" / "loop").symlink_to("loop")
    with watching("spool", "--store", "a.sqlite", *QUICKLY) as process:
        said = "".join(process.stderr.readline() for _ in range(4))
        eventually(lambda: len(waiting(tmp_path)) == 2)
    assert (said.count("is kept as"), count()) == (2, 2)
    assert "upgrade rfkalman" in said
    assert "lost 7 candidates" in said
    assert {path.name for path in waiting(tmp_path)} == {newer.name, "notes.tap"}


def test_pickles_without_spectra_are_pointed_out(tmp_path):
    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 0, 2, spectra=False))
    with watching(".", "--store", "a.sqlite") as process:
        assert "rfkalman tap" in process.stderr.readline()


def test_an_idle_look_touches_few_files_and_yet_finds_an_old_one_growing(tmp_path, monkeypatch):
    for number in range(2000):
        path = tmp_path / f"{number}.pkl"
        path.touch()
        os.utime(path, (number, number))
    monkeypatch.setattr(scanner, "_SETTLED_NS", -1)
    looker = Scanner(tmp_path, lambda _: True)
    assert len(looker.changes(0)) == 2000
    looked_at = []
    with pytest.MonkeyPatch.context() as patch:
        stat = os.stat
        patch.setattr(os, "stat", lambda path: looked_at.append(path) or stat(path))
        patch.setattr(os, "scandir", None)
        assert looker.changes(0) == {}
    assert len(looked_at) == 201
    for name in ("0.pkl", "1999.pkl"):
        (tmp_path / name).write_text("more")
    assert list(looker.changes(0)) == [tmp_path / "1999.pkl"]
    assert list(looker.changes(60)) == [tmp_path / "0.pkl"]


def test_a_spool_of_format_3_is_read_whole(tmp_path):
    shutil.copytree(FOLDER / "3" / "spool", "spool")
    segment, receipt = map(spool.load, sorted(waiting(tmp_path)))
    assert (segment.in_realfast, receipt.prefix) == (True, "test")
    with watching("spool", "--store", "a.sqlite", *QUICKLY):
        eventually(lambda: not waiting(tmp_path))
    (document,) = open_store("a.sqlite").find(Query())
    assert (document["kalman_basis"], document["canddm"]) == ("visibilities", 300)
    assert document["kalman_snr_phased"] == pytest.approx(40 * (20 / 351) ** 0.5, abs=2)


def test_a_spool_of_format_6_is_fitted_and_one_without_w_is_still_read(run):
    def scored(version):
        segment, _receipt = sorted((FOLDER / version / "spool").glob("*.tap"))
        return run("score", segment, "--json").documents[0]

    new, old = scored("6"), scored("5")
    assert new["kalman_dm"] == pytest.approx(408, abs=4 * new["kalman_dm_error"])
    assert (new["kalman_snr"] > 26, old["kalman_basis"]) == (True, "visibilities")


def test_a_spool_of_format_7_has_its_threshold_its_trigger_and_its_tally(run, monkeypatch):
    folder = FOLDER / "7" / "spool"
    (document,) = run("score", min(folder.glob("*.tap")), "--json").documents
    names = ("kalman_threshold", "kalman_trigger_snr", "snr1")
    assert [document[name] for name in names] == [7.5, 21.0, 20.5]
    monkeypatch.setattr(tallies, "_KEPT_S", math.inf)
    assert tallies.counts_in([folder]).segments == {"absent": 1}
