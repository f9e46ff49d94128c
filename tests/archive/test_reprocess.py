import os
import signal
import sqlite3
import subprocess
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from distributed import Client, LocalCluster

import rfkalman
from rfkalman import Query, open_store
from rfkalman.archive import tasks
from rfkalman.errors import SourceError, StoreError
from rfkalman.model.saved_spectrum import pack, unpack
from rfkalman.sources.lists import clusters, reader

from ..support import COMMAND, eventually, settings_file
from ..support.makers import segment_pickle, write_archive, write_filterbank
from ..support.server import call, free_port

STORE = ("--store", "a.sqlite")
TOTAL = 12 * 20 * 5


def contents(name="a.sqlite"):
    store = open_store(name, read_only=True)
    documents = list(store.find(Query()))
    packed = store.packed([document["candId"] for document in documents])
    spectra = {name: without_environment(saved) for name, saved in packed.items()}
    return [{name: rounded(value) for name, value in item.items()} for item in documents], spectra


def without_environment(saved):
    """A saved spectrum, less what the filter made of its neighbours, for the reason below."""
    burst = unpack(saved)
    noise = replace(burst.noise, disturbance=None, excess=None, neighbour_sigmas=None)
    return pack(replace(burst, noise=noise))


def rounded(value):
    """Processes that compiled the kernels for themselves can differ in the last bits."""
    return float(f"{value:.6g}") if isinstance(value, float) and abs(value) < 1e4 else value


def count(name="a.sqlite"):
    try:
        return open_store(name, read_only=True).count(Query())
    except StoreError:
        return 0


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """A folder, and what an undisturbed run makes of it."""
    folder = write_archive(tmp_path_factory.mktemp("archive"), 12, 20, 5)
    store = tmp_path_factory.mktemp("expected") / "a.sqlite"
    subprocess.run(
        [*COMMAND, "reprocess", folder, "--store", store], check=True, capture_output=True
    )
    assert count(store) == TOTAL
    return folder, contents(store)


@contextmanager
def under_way(*arguments):
    """The command, once it has stored some candidates but not all."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [*COMMAND, *map(str, arguments), *STORE], start_new_session=True, **pipes
    ) as process:
        try:
            assert eventually(count) < TOTAL
            yield process
        finally:
            process.kill()


def children_of(process):
    listed = subprocess.run(
        ["pgrep", "-g", str(process.pid), "-f", "spawn_main"], capture_output=True, check=False
    )
    return [int(pid) for pid in listed.stdout.split()]


@pytest.mark.parametrize(
    ("sent", "flags"),
    [(signal.SIGKILL, ()), (signal.SIGKILL, ("--workers", 2)), (signal.SIGINT, ("--workers", 2))],
)
@pytest.mark.slow
def test_after_the_driver_is_stopped_the_same_command_carries_on(archive, run, sent, flags):
    with under_way("reprocess", archive[0], *flags) as process:
        # A batch is marked just after it is stored.
        with closing(sqlite3.connect("a.sqlite")) as connection:
            eventually(lambda: connection.execute("SELECT * FROM progress").fetchall())
        if sent == signal.SIGINT:
            os.killpg(process.pid, sent)  # Ctrl-C reaches the whole group
        else:
            os.kill(process.pid, sent)
        error = process.communicate()[1]  # this also waits for its workers to go
    if sent == signal.SIGINT:
        assert (process.returncode, error) == (
            130,
            "rfkalman: interrupted; what was stored is safe\n",
        )
    before = count()
    result = run("reprocess", archive[0], *STORE, "--json")
    assert result.status == 0
    assert TOTAL - before <= len(result.documents) < TOTAL
    assert contents() == archive[1]


@pytest.mark.slow
def test_a_killed_worker_process_costs_nothing(archive):
    with under_way("reprocess", archive[0], "--workers", 2) as process:
        os.kill(children_of(process)[0], signal.SIGKILL)
        assert process.wait() == 0
    assert contents() == archive[1]


@pytest.mark.slow
def test_a_killed_dask_worker_costs_nothing(archive):
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        pids = client.run(os.getpid)
        with under_way(
            "reprocess", archive[0], "--scheduler", cluster.scheduler_address
        ) as process:
            busy = eventually(
                lambda: [address for address, keys in client.processing().items() if keys]
            )
            os.kill(pids[busy[0]], signal.SIGKILL)
            assert process.wait() == 0
    assert contents() == archive[1]


def test_a_second_run_reads_only_what_has_grown_or_changed(run, tmp_path):
    folder = write_archive(tmp_path / "files", 3, 2, 2)
    first = run("reprocess", folder, *STORE, "--progress")
    assert "3 scored, 0 already done" in first.out
    assert "kalman_snr over it): 6" in first.out
    assert "made.2.1_seg1-i30" in first.out
    assert "100%" in first.err
    with (folder / "cands_0000.pkl").open("ab") as file:
        file.write(segment_pickle(0, 2, 1))
    (folder / "cands_0001.pkl").write_bytes(
        b"".join(segment_pickle(9, segment, 2) for segment in range(3))
    )
    actions = [
        line.split()[0] for line in run("reprocess", folder, *STORE, "--dry-run").out.splitlines()
    ]
    assert actions == ["resume", "read", "done"]
    documents = run("reprocess", folder, *STORE, "--json").documents
    assert [item["scan"] for item in documents] == [0, 9, 9, 9, 9, 9, 9]
    assert run("reprocess", folder, *STORE, "--json").documents == []
    assert len(run("reprocess", folder, *STORE, "--json", "--force").documents) == 15


def test_folders_and_patterns_pass_over_other_files_but_named_ones_must_be_readable(run, tmp_path):
    folder = write_archive(tmp_path / "files", 2, 1, 1)
    (folder / "notes.txt").write_text("The time and DM of 2 bursts.\nSee the log.\n")
    (folder / "noise_x.pkl").write_bytes(b"\x80\x04].")
    assert run("reprocess", folder, *STORE, "--dry-run").status == 0
    assert not (tmp_path / "a.sqlite").exists()
    assert "1 scored, 0 already done, 0 skipped" in run("reprocess", "**/cands_*0.pkl", *STORE).out
    result = run("reprocess", folder, folder, *STORE)
    assert result.status == 0
    assert "1 scored, 1 already done, 2 skipped, 0 failed" in result.out
    assert run("reprocess", folder / "notes.txt", *STORE).failed(1, "notes.txt")
    assert run("reprocess", "none*.pkl", *STORE).failed(1, "none*.pkl", "No such file")


def test_stale_scores_are_renewed_from_the_saved_spectra(run, tmp_path, monkeypatch):
    (tmp_path / "a.pkl").write_bytes(
        segment_pickle(0, 0, 3) + segment_pickle(0, 1, 1, spectra=False)
    )
    run("score", "a.pkl", *STORE)
    assert run("reprocess", "--stale", *STORE, "--json").documents == []
    monkeypatch.setenv("RFKALMAN_SCORING_Q", "0.5, 0.02")
    assert len(run("query", "--stale", *STORE, "--json").documents) == 4
    result = run("reprocess", "--stale", *STORE, "--json")
    assert "having no saved spectrum: 1" in result.err
    fresh = {item["candId"]: item for item in run("score", "a.pkl", "--json").documents[:3]}
    assert {item["candId"]: item for item in result.documents} == fresh
    assert run("reprocess", "a.sqlite", "--store", "b.sqlite").status == 0
    assert open_store("b.sqlite").get(list(fresh)) == fresh


def test_a_server_takes_the_same_documents_and_a_new_index_is_filled_again(site, run, tmp_path):
    folder = write_archive(tmp_path / "files", 2, 2, 2)
    flags = ("--config", settings_file(site), "--mode", "standalone")
    run("reprocess", folder, *STORE)
    for _ in range(2):
        assert "2 scored" in run("reprocess", folder, *flags).out
        assert "2 already done" in run("reprocess", folder, *flags).out
        assert run("query", "--json", *flags).documents == run("query", "--json", *STORE).documents
        assert len(run("reprocess", "--stale", "--force", "--json", *flags).documents) == 8
        call(f"{site.store}/{site.elastic.index}", "DELETE")


def test_an_unreachable_server_loses_nothing(run, tmp_path):
    folder = write_archive(tmp_path / "files", 1, 1, 2)
    url = f"http://127.0.0.1:{free_port()}"
    for _ in range(2):
        assert run("reprocess", folder, "--store", url).failed(
            1, "2 scores", "cannot reach", "rfkalman sync"
        )


def test_watch_scores_a_pickle_as_it_is_written(tmp_path):
    (tmp_path / "live").mkdir()
    first = segment_pickle(0, 0, 2)
    second = segment_pickle(0, 1, 3)
    (tmp_path / "live" / "cands.pkl").write_bytes(first + second[:5000])
    with under_way("watch", "live", "--interval", 0.05, "--json") as process:
        assert count() == 2
        with (tmp_path / "live" / "cands.pkl").open("ab") as file:
            file.write(second[5000:])
        (tmp_path / "live" / "cands_next.pkl").write_bytes(segment_pickle(1, 0, 1))
        printed = [process.stdout.readline() for _ in range(6)]
        process.send_signal(signal.SIGINT)
        rest, error = process.communicate()
    assert (len(set(printed)), rest, count()) == (6, "", 6)
    assert "truncated" not in error


def test_a_list_is_parsed_once_however_many_tasks_it_takes(run, tmp_path, rng, monkeypatch):
    write_filterbank(tmp_path / "a.fil", rng.standard_normal((6000, 336)))
    rows = "".join(f"9,{1 + n / 2},10\n" for n in range(12))
    (tmp_path / "a.csv").write_text("snr,time,dm\n" + rows * 300)
    monkeypatch.setattr(tasks, "_TASK_S", 0)
    monkeypatch.setattr(reader, "_CLUSTERS_PER_BATCH", 1)
    parsed = []
    real = clusters.parse
    monkeypatch.setattr(clusters, "parse", lambda *given: parsed.append(1) or real(*given))
    assert "12 ok" in run("reprocess", "a.csv", "--store", "a.sqlite").out
    assert len(parsed) == 1


def test_a_name_cannot_steer_the_terminal_or_forge_a_log_line(run, tmp_path, caplog):
    name = "a\x1b[2J\nrfkalman: b.fil"
    write_filterbank(tmp_path / name, np.ones((100, 336)), nsamples=200)
    with pytest.raises(SourceError):
        rfkalman.score_file(name)
    assert "a\\x1b[2J\\nrfkalman" in caplog.messages[0]
    for flags in (["--dry-run"], []):
        result = run("-vv", "reprocess", name, *flags, "--store", "a.sqlite")
        assert "a\\x1b[2J\\nrfkalman" in result.out + result.err
        assert "\x1b" not in result.out + result.err


def test_a_dry_run_skips_a_recording_with_no_list_as_the_real_run_does(run, tmp_path, rng):
    (tmp_path / "night").mkdir()
    write_filterbank(tmp_path / "night" / "beam.fil", rng.normal(size=(500, 336)))
    planned = run("reprocess", "night", *STORE, "--dry-run").out
    assert planned.startswith("skip")
    assert "use rfkalman search" in planned
    assert "Every file was skipped" in run("reprocess", "night", *STORE).out
    pulse = ("--dm", 10, "--time", 0.3)
    assert run("reprocess", "night", *STORE, *pulse, "--dry-run").out.startswith("read")
    assert "Every file" not in run("reprocess", "night", *STORE, *pulse).out
    assert run("reprocess", "night/beam.fil", *STORE, "--dry-run").out.startswith("fail")


@pytest.mark.parametrize("task_s", [0, 60])
def test_damage_is_reported_though_the_file_also_ends_short(run, tmp_path, monkeypatch, task_s):
    first, broken, *rest, last = (segment_pickle(1, segment, 2) for segment in range(5))
    content = b"".join([first, broken[:1000], *rest, last[:1000]])
    (tmp_path / "cands.pkl").write_bytes(content)
    monkeypatch.setattr(tasks, "_TASK_S", task_s)
    assert "was left unfinished" in run("reprocess", "cands.pkl", *STORE).err
    assert count() == 6
