"""Every command under every kind of trouble.

Each must give one line, the right status and no traceback, and lose nothing.
"""

import os
import resource
import signal
import socket
import sqlite3
import subprocess
from contextlib import closing

import pytest

from rfkalman import Query, open_store
from rfkalman.cli import cli

from ..support import COMMAND, need
from ..support.makers import record, segment_pickle, write_filterbank
from ..support.server import free_port

CALLS = {
    "score": ["a.pkl"],
    "search": ["a.fil", "--max-dm", "5", "--threshold", "3.5"],
    "reprocess": ["a.pkl"],
    "watch": ["."],
    "demo": [],
    "query": [],
    "export": ["out.csv"],
    "plot": ["a"],
    "dashboard": ["--port", "0"],
    "sync": [],
}
WRITERS = ("score", "search", "reprocess", "watch", "demo")


@pytest.fixture(autouse=True)
def _inputs(tmp_path, rng):
    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 0, 30))
    write_filterbank(tmp_path / "a.fil", rng.normal(size=(4000, 336)))
    open_store("a.sqlite").put([record("a")])


def causes(error):
    assert "Traceback" not in error
    return [line for line in error.splitlines() if line.startswith("rfkalman: ")]


@pytest.mark.parametrize("name", cli.commands)
def test_help_and_a_wrong_flag(run, name):
    assert run(name, "--help").out.startswith(f"Usage: rfkalman {name}")
    assert run(name, "--wrong").failed(2, "--wrong")


@pytest.mark.parametrize(
    "arguments",
    [
        "frobnicate",
        "score",
        "score a.pkl --dm nan",
        "score a.pkl --width 0",
        "score a.pkl --config missing.yml",
        "score a.pkl --gains a.pkl",
        "reprocess a.pkl",
        "reprocess --store a.sqlite",
        "reprocess a.pkl --store a.sqlite --workers 2 --scheduler x",
        "watch missing --store a.sqlite",
        "run missing.py",
        "query",
        "query --store ftp://127.0.0.1",
        "query --store a.sqlite --sort colour",
        "export out.txt --store a.sqlite",
        "plot a -o a.gif --store a.sqlite",
        "study everything",
    ],
)
def test_a_wrong_call_exits_with_2(run, arguments):
    assert run(*arguments.split()).failed(2)


@pytest.mark.parametrize("command", ["score", "search", "reprocess --store a.sqlite", "study gain"])
@pytest.mark.parametrize("name", ["missing.fil", "empty.fil", "text.fil"])
def test_a_missing_empty_or_foreign_file_is_named(run, tmp_path, command, name):
    (tmp_path / "empty.fil").touch()
    (tmp_path / "text.fil").write_text("not data")
    assert run(*command.split(), name).failed(1, name)


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("store", ["newer", "text", "no/folder"])
def test_a_store_that_cannot_be_used_is_named_and_left_alone(run, tmp_path, name, store):
    with closing(sqlite3.connect("a.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 2")
    (tmp_path / "a.sqlite").rename("newer")
    (tmp_path / "text").write_text("my thesis " * 100)
    before = [(tmp_path / path).read_bytes() for path in ("newer", "text")]
    result = run(name, *CALLS[name], "--store", store)
    (cause,) = causes(result.err)
    assert result.status == 1
    assert store in cause
    assert "unexpected" not in cause
    assert [(tmp_path / path).read_bytes() for path in ("newer", "text")] == before


@pytest.mark.parametrize("name", sorted(set(CALLS) - {"watch"}))
def test_an_unreachable_server_is_named(run, name):
    result = run(name, *CALLS[name], "--store", f"http://127.0.0.1:{free_port()}")
    (cause,) = causes(result.err)
    assert result.status == 1
    assert "connection refused" in cause


def test_a_port_in_use_is_named(run):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        _address, port = taken.getsockname()
        assert run("dashboard", "--store", "a.sqlite", "--port", port).failed(1, "--port")


def test_an_unreachable_scheduler_is_named(run, monkeypatch):
    monkeypatch.setattr("rfkalman.archive.engines._CONNECT_S", 0.2)
    address = f"tcp://127.0.0.1:{free_port()}"
    result = run("reprocess", "a.pkl", "--store", "a.sqlite", "--scheduler", address)
    assert result.failed(1, address)


def in_a_process(*arguments, **options):
    options = {
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.PIPE,
        "text": True,
        "timeout": 200,
    } | options
    return subprocess.run(
        [*options.pop("before", ()), *COMMAND, *arguments], check=False, **options
    )


@pytest.mark.parametrize("name", sorted({*WRITERS, "plot"} - {"watch"}))  # which outlives it
@pytest.mark.usefixtures("_no_bytecode")
def test_a_full_disk_is_named_and_the_store_survives(tmp_path, name):
    def no_room():  # writes then fail as they do on a full disk
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000 if name == "plot" else 40_000,) * 2)

    with closing(sqlite3.connect("a.sqlite")) as other:
        other.execute("SELECT * FROM candidates").fetchall()
        result = in_a_process(name, *CALLS[name], "--store", "a.sqlite", preexec_fn=no_room)
    (cause,) = causes(result.stderr)
    assert result.returncode == 1
    assert "unexpected" not in cause
    assert [item["candId"] for item in open_store("a.sqlite").find(Query())] == ["a"]
    assert not list(tmp_path.glob("*.png"))


def test_output_that_cannot_be_written_is_named_and_a_closed_pipe_is_not():
    need(os.path.exists("/dev/full"), "there is no /dev/full")  # noqa: PTH110
    with open("/dev/full", "w") as full:  # noqa: PTH123
        result = in_a_process("query", "--store", "a.sqlite", stdout=full)
    assert (result.returncode, result.stderr) == (1, "rfkalman: No space left on device\n")
    reader, writer = os.pipe()
    os.close(reader)
    assert in_a_process("query", "--store", "a.sqlite", stdout=writer).stderr == ""
    os.close(writer)


def test_a_read_only_folder_can_be_read_but_not_written(tmp_path):
    without_privilege = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    (tmp_path / "a.sqlite").chmod(0o444)
    tmp_path.chmod(0o555)
    try:
        results = {
            name: in_a_process(name, *CALLS[name], "--store", "a.sqlite", before=without_privilege)
            for name in ("query", "score", "export")
        }
    finally:
        tmp_path.chmod(0o755)
    assert {
        name: (result.returncode, len(causes(result.stderr))) for name, result in results.items()
    } == {
        "query": (0, 0),
        "score": (1, 1),
        "export": (1, 1),
    }


@pytest.mark.parametrize("name", ["demo", "watch", "dashboard"])
def test_ctrl_c_stops_it_quietly(name):
    with subprocess.Popen(
        [*COMMAND, name, *CALLS[name], "--store", "a.sqlite"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        process.stderr.readline()  # it says when it has started
        process.send_signal(signal.SIGINT)
        error = process.communicate()[1]
    assert (process.returncode, error) == (130, "rfkalman: interrupted; what was stored is safe\n")
    assert open_store("a.sqlite").get(["a"])
