import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from rfkalman import Query, open_store
from rfkalman.errors import StoreError
from rfkalman.model.method import METHOD_VERSION
from rfkalman.stores.sqlite import queries

from ..formats.generate import FOLDER
from ..support import ROOT
from ..support.makers import record

_WRITER = """
import sys
from rfkalman import open_store
from tests.support.makers import record
sys.stdin.read()
store = open_store(sys.argv[1])
for number in range(40):
    store.put([record(f"{sys.argv[2]}-{number}"), record(f"shared-{number}")])
"""


def test_several_processes_create_and_write_one_file_at_once(tmp_path):
    commands = ([sys.executable, "-c", _WRITER, tmp_path / "a.sqlite", name] for name in "abcd")
    writers = [subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE) for command in commands]
    for writer in writers:
        writer.stdin.close()
    assert [writer.wait() for writer in writers] == [0] * 4
    assert open_store("a.sqlite").count(Query()) == 200


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("PRAGMA user_version = 99", "upgrade rfkalman"),
        ("PRAGMA application_id = 0", "another program's"),
    ],
)
@pytest.mark.parametrize("read_only", [False, True])
def test_a_newer_or_foreign_database_is_refused_untouched(tmp_path, statement, cause, read_only):
    open_store("a.sqlite")
    with closing(sqlite3.connect("a.sqlite")) as connection:
        connection.execute(statement)
    before = (tmp_path / "a.sqlite").read_bytes()
    with pytest.raises(StoreError, match=cause):
        open_store("a.sqlite", read_only=read_only)
    assert (tmp_path / "a.sqlite").read_bytes() == before


def test_reading_creates_nothing_and_any_name_will_do(tmp_path):
    with pytest.raises(StoreError, match="no such store"):
        open_store("missing.sqlite", read_only=True)
    open_store("a b?#%20.sqlite")
    assert open_store("a b?#%20.sqlite", read_only=True).count(Query()) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["a b?#%20.sqlite"]


@pytest.mark.parametrize("version", list(map(str, range(1, 11))))
def test_a_store_and_outbox_of_each_format_open_whole(run, tmp_path, version):
    shutil.copytree(FOLDER / version, tmp_path, dirs_exist_ok=True)
    expected = json.loads((tmp_path / "documents.json").read_text())
    assert run("sync", "--store", "store.sqlite").out == "2 delivered, 0 waiting, 0 set aside\n"
    store = open_store("store.sqlite")
    assert store.get(list(expected)) == expected
    scored = {name for name, item in expected.items() if item["kalman_status"] != "no_spectrum"}
    assert set(store.packed(list(expected))) == scored
    assert run("reprocess", "--stale", "--force", "--store", "store.sqlite").status == 0
    for name, document in store.get(list(expected)).items():
        assert document.get("kalman_snr_pk", 0) == pytest.approx(
            expected[name].get("kalman_snr_pk", 0), rel=1e-4
        )


def test_spectra_of_format_1_are_stale_and_rescore_as_untested(run, tmp_path):
    shutil.copytree(FOLDER / "1", tmp_path, dirs_exist_ok=True)
    before = run(
        "query", "--stale", "--status", "ok", "--store", "store.sqlite", "--json"
    ).documents
    assert run("reprocess", "--stale", "--store", "store.sqlite").status == 0
    with open_store("store.sqlite") as store:
        after = store.get([document["candId"] for document in before])
    assert len(after) > 3
    for old in before:
        new = after[old["candId"]]
        assert (new["kalman_version"], new["kalman_dispersion"]) == (METHOD_VERSION, "untested")
        assert new["kalman_logp"] == pytest.approx(old["kalman_logp"], rel=1e-6)


def test_matches_at_the_far_end_of_the_ranking_come_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr(queries, "_WALK_INSTRUCTIONS", 1000)  # so that the walk is given up
    store = open_store(str(tmp_path / "a.sqlite"))
    store.put([record(f"c{i}", snr1=float(i), canddm=float(i)) for i in range(2000)])
    found = store.find(Query(sort="snr1", max_dm=500, limit=3, offset=1))
    assert [document["candId"] for document in found] == ["c499", "c498", "c497"]
