import os
import sqlite3
import time
from contextlib import closing
from dataclasses import replace

import pytest

from rfkalman import Choice, Pruned, Query, StoreError, load_config, open_store
from rfkalman.outbox import batch_files
from rfkalman.outbox.outbox import Outbox
from rfkalman.sources.rfpipe.tap import spool as tap_spool

from ..support import settings_file
from ..support.hostindex import HostIndex, host_document, indices_of
from ..support.makers import record
from ..support.server import call


def days_ago(days):
    return round((time.time() - days * 86400) * 1e6)


def population():
    return [
        record("old faint", days_ago(40), b"1", kalman_snr=6.0, snr1=9.0),
        record("old bright", days_ago(40), b"2", kalman_snr=12.0, snr1=6.0),
        record("new faint", days_ago(1), b"3", kalman_snr=6.0, kalman_basis="visibilities"),
        record("old unscored", days_ago(40), b"4", kalman_status="no_noise", snr1=6.0),
        record("old unknown", days_ago(40), b"5", kalman_status="no_snr"),
    ]


CHOICES = [
    ((), b""),
    (("--older-than", 30), b"1245"),
    (("--below", 8), b"134"),
    (("--older-than", 30, "--below", 8), b"14"),
]


@pytest.mark.parametrize(("flags", "chosen"), CHOICES)
def test_the_chosen_lose_their_spectra_and_nothing_else(run, own_store, flags, chosen):
    records = population()
    ids = [item.id for item in records]
    command = ("prune", *flags, "--config", settings_file(own_store))
    with open_store(config=own_store) as store:
        store.put(records)
        assert f"Would remove {len(chosen)} saved spectra" in run(*command, "--dry-run").out
        assert len(store.packed(ids)) == len(ids)
        assert f"Removed {len(chosen)} saved spectra" in run(*command).out
        assert set(b"".join(store.packed(ids).values())) == set(b"12345") - set(chosen)
        assert store.get(ids) == {item.id: item.document for item in records}
        assert "Removed 0 saved spectra" in run(*command).out
        store.put([record("old faint", packed=b"again", snr1=9.0)])
        assert store.packed(["old faint"]) == {"old faint": b"again"}


@pytest.mark.parametrize(("flags", "chosen"), CHOICES)
def test_the_chosen_of_those_set_aside_are_retired_and_can_return(run, flags, chosen):
    store = open_store("a.sqlite")
    outbox = Outbox(load_config(store="a.sqlite"))
    lines = [batch_files.line_of(item, "it was refused") for item in population()]
    batch_files.write(outbox.directory / "parked", "1-a", lines[:3], 0)
    batch_files.write(outbox.directory / "unplaced", "1-b", lines[3:], 0, "no_document")
    command = ("prune", *flags, "--store", "a.sqlite")
    assert f"Would move {len(chosen)} scores" in run(*command, "--dry-run").out
    assert f"Moved {len(chosen)} scores" in run(*command).out
    backlog = outbox.backlog()
    assert sum(backlog.parked.values()) + backlog.unindexed == 5 - len(chosen)
    assert run("sync", "--parked", "--store", "a.sqlite").out.startswith("5 delivered")
    assert len(store.packed([item.id for item in population()])) == 5 - len(chosen)


def test_only_partial_files_that_nobody_is_writing_are_removed(run, tmp_path):
    open_store("a.sqlite")
    outbox = Outbox(load_config(store="a.sqlite"))
    (waiting,) = outbox.add([record("a", 1)])
    ours = batch_files.PARTIAL_SUFFIX
    suffixes = {outbox.directory: ours, outbox.directory / "parked": ours}
    for folder, suffix in (suffixes | {tmp_path / "spool": tap_spool.PARTIAL_SUFFIX}).items():
        folder.mkdir(exist_ok=True)
        (folder / f".new{suffix}").touch()
        (folder / f".old{suffix}").touch()
        os.utime(folder / f".old{suffix}", (0, 0))
    command = ("prune", "--older-than", 0, "--spool", "spool", "--store", "a.sqlite")
    assert "Would remove 3 leftover" in run(*command, "--dry-run").out
    assert "Removed 3 leftover" in run(*command).out
    assert [path.stem for path in tmp_path.rglob(".*.*")] == [".new"] * 3
    assert outbox.batches() == [waiting]


def test_a_row_that_was_deleted_by_hand_leaves_an_orphan():
    store = open_store("a.sqlite")
    store.put([record("a", packed=b"a"), record("b", packed=b"b")])
    with closing(sqlite3.connect("a.sqlite")) as connection, connection:
        connection.execute("DELETE FROM candidates WHERE candId = 'a'")
    assert [store.prune(Choice()) for _ in range(2)] == [Pruned(orphans=1), Pruned()]
    assert store.packed(["b"]) == {"b": b"b"}


def test_a_spectrum_is_an_orphan_only_if_no_index_names_it(site):
    new, final = indices_of(site)
    elsewhere = HostIndex(site.store, site.elastic.index.replace("newcands", "testcands"))
    other = replace(site, elastic=replace(site.elastic, index=elsewhere.name, moved_to=()))
    names = ["deleted", "moved", "stays", "unsaved"]
    new.push_many([host_document(name) for name in names])
    elsewhere.push(host_document("stays"))
    with open_store(config=site) as store, open_store(config=other) as other_store:
        store.put([record(name, 1, name.encode(), kalman_snr=5.0) for name in names])
        store.put([record("unsaved", 2)])
        other_store.put([record("stays", 1, b"other", kalman_snr=5.0)])
        final.push(new.get("moved"))
        for name in ("deleted", "moved"):
            call(f"{site.store}/{new.name}/{new.doc_type or '_doc'}/{name}", "DELETE")

        call(f"{site.store}/{elsewhere.name}/_close", "POST")
        with pytest.raises(StoreError, match=f"no spectrum was pruned.*{elsewhere.name}"):
            store.prune(Choice())
        call(f"{site.store}/{elsewhere.name}/_open?wait_for_active_shards=1", "POST")

        assert store.prune(Choice()) == Pruned(orphans=2)
        assert store.packed(names) == {"moved": b"moved", "stays": b"stays"}
        assert store.prune(Choice(below_snr=8)) == Pruned(spectra=2)
        assert other_store.packed(names) == {"stays": b"other"}
        assert store.count(Query()) == 3


def test_candidates_in_the_index_of_spectra_are_not_taken_for_spectra(site):
    elastic = replace(site.elastic, mode="standalone", spectra_index=site.elastic.index)
    with open_store(config=replace(site, elastic=elastic)) as store:
        store.put([record("a", 1, b"a", kalman_snr=5.0)])
        assert store.prune(Choice(below_snr=8)) == Pruned(spectra=1)
        assert store.count(Query()) == 1


def test_a_document_in_an_index_that_maps_nothing_keeps_its_spectrum(site):
    new, _ = indices_of(site)
    new.push(host_document("a"))
    frozen = f"{site.store}/{site.elastic.index}frozen"
    mapping = {"dynamic": False}
    call(frozen, "PUT", {"mappings": {"doc": mapping} if new.doc_type else mapping})
    with open_store(config=site) as store:
        store.put([record("a", 1, b"a")])
        call(f"{frozen}/{'doc' if new.doc_type else '_doc'}/a", "PUT", new.get("a"))
        call(f"{site.store}/{new.name}/{new.doc_type or '_doc'}/a", "DELETE")
        assert store.prune(Choice()) == Pruned()
