"""The tap under faults. A made-up host stands for rfpipe; test_real_tap.py has the real one."""

import ast
import multiprocessing
import os
import shutil
import sys
import threading
import time

import pytest

from rfkalman.sources.rfpipe.tap import spool as tap_spool

from ..support import output_of
from ..support.made_up_host import Event, MadeUpHost
from ..support.makers import segment_pickle
from ..support.tapping import installed_tap, tapped_host


def spooled(folder):
    return sorted((folder / "spool").glob("*.tap"))


def test_the_file_is_python_36_and_needs_only_numpy_and_the_host(run, tmp_path):
    assert run("tap", "a 'folder' Ω").status == 0
    source = (tmp_path / "a 'folder' Ω" / "rfkalman_tap.py").read_text()
    nodes = list(ast.walk(ast.parse(source, feature_version=(3, 6))))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"numpy", "rfpipe"}
    program = "import rfkalman_tap; print(rfkalman_tap.SPOOL)"
    printed = output_of(sys.executable, "-c", program, cwd="a 'folder' Ω")
    assert printed == f"{tmp_path}/a 'folder' Ω/spool\n"


def test_a_spooled_segment_scores_as_its_pickle_does(run, tmp_path):
    with tapped_host(tmp_path) as host:
        host.search(3, count=4)
    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 3, 4))
    (path,) = spooled(tmp_path)
    spooled_ones, pickled = (run("score", each, "--json").documents for each in (path, "a.pkl"))
    assert sorted(spooled_ones, key=str) == sorted(pickled, key=str)


def test_a_full_spool_keeps_its_bound_and_counts_its_loss(run, tmp_path, caplog):
    with tapped_host(tmp_path, max_mb=1.5) as host:
        for number in range(10):
            host.search(number)
    kept = spooled(tmp_path)
    assert len(kept) == 3
    assert sum(path.stat().st_size for path in kept) < 1.5e6
    assert tap_spool.lost_in(tmp_path / "spool") == 14
    assert caplog.text.count("it is full") == 1
    report = run("doctor", "--store", "a.sqlite", "--spool", "spool")
    assert (report.status, "lost 14 candidates" in report.out) == (1, True)


def test_a_spool_that_cannot_be_written_is_logged_and_its_loss_counted_later(tmp_path, caplog):
    with tapped_host(tmp_path) as host:
        shutil.rmtree("spool")
        (tmp_path / "spool").touch()
        host.search(0)
        host.tap._spool.wait(60)
        (tmp_path / "spool").unlink()
        host.search(1)
    assert "candidates are being lost" in caplog.text
    assert (len(spooled(tmp_path)), tap_spool.lost_in(tmp_path / "spool")) == (1, 2)


def test_the_search_goes_on_while_the_disk_hangs_and_memory_is_bounded(tmp_path, monkeypatch):
    answering = threading.Event()
    with tapped_host(tmp_path) as host:
        monkeypatch.setattr(os, "fsync", lambda _: answering.wait())
        monkeypatch.setattr(host.tap, "_QUEUE_BYTES", 2_000_000)
        for number in range(10):  # each returns although no write can
            host.search(number)
        assert spooled(tmp_path) == []
        answering.set()
    assert (len(spooled(tmp_path)), tap_spool.lost_in(tmp_path / "spool")) == (4, 12)


def test_a_worker_process_waits_for_its_last_files_as_it_exits(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: time.sleep(1))
    with tapped_host(tmp_path) as host:
        worker = multiprocessing.get_context("fork").Process(target=host.search, args=(0,))
        worker.start()
        worker.join()
    assert len(spooled(tmp_path)) == 1


def test_a_filling_spool_sheds_what_it_can_spare_before_it_loses_a_candidate(run, tmp_path):
    with MadeUpHost().imported() as host, installed_tap(tmp_path, max_mb=8):
        for number in range(20):
            host.run([Event(40, 12.0)], number)
    first, *_, last = (run("score", path, "--json").documents[0] for path in spooled(tmp_path))
    assert (len(spooled(tmp_path)), tap_spool.lost_in(tmp_path / "spool")) == (20, 0)
    assert (first["kalman_basis"], last["kalman_basis"]) == ("visibilities", "visibilities")
    sizes = [path.stat().st_size for path in spooled(tmp_path)]
    assert sizes[0] > 5 * sizes[-1]
    assert last["kalman_dm"] == pytest.approx(400, abs=20)  # from the host's window


def test_a_disk_that_hangs_costs_no_receipt(tmp_path, monkeypatch):
    answering = threading.Event()
    with tapped_host(tmp_path, in_realfast=True) as host:
        monkeypatch.setattr(os, "fsync", lambda _: answering.wait())
        monkeypatch.setattr(host.tap, "_QUEUE_BYTES", 1_900_000)
        for collection in [host.search(number) for number in range(4)]:
            host.index(collection, "test")
        answering.set()
    assert len(spooled(tmp_path)) == 8
