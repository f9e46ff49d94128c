"""One SQLite file, used from several accounts."""

import os
import shutil
import sqlite3
import tempfile
import time
import traceback
from contextlib import closing
from pathlib import Path

import pytest

from rfkalman import Query, open_store
from rfkalman.errors import ConfigError, StoreError

from ..formats.generate import FOLDER
from ..support.makers import record

OWNER, COLLEAGUE = 61001, 61002


@pytest.fixture
def shared():
    """A folder that anyone may write in. Under pytest's own, other accounts could not reach it."""
    if os.geteuid():
        pytest.skip("only root can act as other accounts")
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o1777)
        open_store("warm.sqlite").matches(Query())  # the accounts may not be able to import
        yield Path(name)


def start_as(user, work):
    """Run `work` in a child process, and return a function that says whether it succeeded."""
    if pid := os.fork():
        return lambda: os.waitpid(pid, 0)[1] == 0
    try:
        os.setgid(user)
        os.setuid(user)
        work()
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def store_of(folder, kind):
    path = folder / "store.sqlite"
    if kind == "format 1":
        shutil.copyfile(FOLDER / "1" / "store.sqlite", path)
    else:
        open_store(path).put([record("first")])
    os.chown(path, OWNER, OWNER)
    path.chmod(0o644)
    return path


@pytest.mark.parametrize("kind", ["new", "format 1"])
def test_a_colleagues_read_leaves_nothing_behind(shared, kind):
    path = store_of(shared, kind)

    def read():
        assert list(open_store(path, read_only=True).find(Query()))

    assert start_as(COLLEAGUE, read)()
    assert list(shared.iterdir()) == [path]
    assert start_as(OWNER, lambda: open_store(path).put([record("next")]))()


@pytest.mark.parametrize("kind", ["new", "format 1"])
@pytest.mark.parametrize("folder_mode", [0o755, 0o1777])
@pytest.mark.slow
def test_a_reader_who_may_not_write_sees_only_whole_writes(shared, kind, folder_mode):
    path = store_of(shared, kind)
    os.chown(shared, OWNER, OWNER)
    shared.chmod(folder_mode)
    batches = 40

    def write():
        time.sleep(0.1)
        store = open_store(path)
        for batch in range(batches):
            store.put([record(n, packed=bytes(3000), source="s", canddm=batch) for n in range(50)])
            store.put([record(f"{batch}-{n}") for n in range(50)])
            store.put([record(n, source="s", kalman_snr=batch + 1.0) for n in range(-50, 0)])

    def read():
        store = open_store(path, read_only=True)
        deadline = time.monotonic() + 60
        snrs = set()
        while snrs != {batches}:
            assert time.monotonic() < deadline
            snrs = {item["kalman_snr"] for item in store.find(Query(source="s", min_snr=0))}
            assert len(snrs) <= 1
            assert store.count(Query(source="s")) % 50 == 0

    waits = [start_as(COLLEAGUE, read), start_as(OWNER, write)]
    assert [wait() for wait in waits] == [True, True]
    assert list(shared.iterdir()) == [path]


def test_what_an_earlier_releases_read_left_is_named(shared):
    path = store_of(shared, "format 1")

    def read_as_it_did():
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("SELECT count(*) FROM candidates").fetchone()

    def write():
        with pytest.raises(StoreError, match="another user's read has left store"):
            open_store(path).put([record("next")])

    assert start_as(COLLEAGUE, read_as_it_did)()
    assert start_as(OWNER, write)()


def test_a_reader_that_pauses_does_not_hold_up_a_writer():
    store = open_store("a.sqlite")
    store.put([record(number) for number in range(2500)])
    found = open_store("a.sqlite", read_only=True).find(Query())
    next(found)
    assert store.put([record("more")]) == []
    assert len(list(found)) == 2499


@pytest.mark.parametrize(
    "command",
    [
        "query",
        "export a.csv",
        "plot a",
        "dashboard",
        "prune",
        "sync",
        "doctor",
        "reprocess --stale",
    ],
)
def test_no_command_that_only_reads_creates_a_store(run, tmp_path, command):
    result = run(*command.split(), "--store", "missing.sqlite")
    assert command == "doctor" or result.failed(1, "no such store")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "name",
    ["host:9200", "es.nrao.edu:9200/", "localhost", "10.0.0.5", "[::1]:9200", "http:/es", "//h:1"],
)
def test_an_address_without_its_scheme_does_not_become_a_file(tmp_path, name):
    with pytest.raises(ConfigError, match="http://HOST:PORT"):
        open_store(name)
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_has_such_a_name_still_opens():
    open_store("./host:9200").put([record("a")])
    assert open_store("host:9200").count(Query()) == 1
    assert open_store("2026-12-24T10:30.sqlite").count(Query()) == 0
