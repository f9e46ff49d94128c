import json
import sys

import pytest

from rfkalman import open_store
from rfkalman.doctor.checks import file_system

from ..support import COMMAND, output_of
from ..support.makers import record, segment_pickle

DEMO = ("--store", "rfkalman-demo.sqlite")


def test_the_demo_ranks_stores_and_draws_and_ignores_the_real_store(run, tmp_path, monkeypatch):
    monkeypatch.setenv("RFKALMAN_STORE", "production.sqlite")
    result = run("demo")
    assert "band-limited burst" in result.out.splitlines()[1]
    assert {path.name for path in tmp_path.iterdir()} == {
        "rfkalman-demo.png",
        "rfkalman-demo.sqlite",
    }
    rescued = run("query", "--rescued", "--json", *DEMO).documents
    assert len(rescued) > 3
    assert all(item["source"].endswith("burst") for item in rescued)
    assert len(run("query", "--json", *DEMO).documents) == 130
    table = run("query", *DEMO)
    assert (len(table.out.splitlines()), table.err) == (51, "50 of 130 matches; see --limit\n")

    unkept = run("query", "--status", "no_spectrum", "--json", *DEMO).documents[0]
    for document, name, start in (
        (rescued[0], "a.png", b"\x89PNG"),
        (rescued[0], "a.pdf", b"%PDF"),
        (unkept, "b.png", b"\x89PNG"),
    ):
        assert run("plot", document["candId"], "-o", name, *DEMO).status == 0
        assert (tmp_path / name).read_bytes().startswith(start)


def test_score_stores_only_when_given_a_store(run, tmp_path, monkeypatch):
    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 0, 2))
    printed = run("score", "a.pkl", "--json")
    assert (printed.err, [path.name for path in tmp_path.iterdir()]) == ("", ["a.pkl"])
    monkeypatch.setenv("RFKALMAN_STORE", "a.sqlite")
    run("score", "a.pkl", "a.pkl")
    assert run("query", "--json").documents == printed.documents


def test_stored_text_steers_neither_the_terminal_nor_a_plot(run, tmp_path):
    open_store("a.sqlite").put([record("../$\\bad{$", source="\x1b[2J$\\frac$\n")])
    assert "\\x1b[2J$\\frac$\\n" in run("query", "--store", "a.sqlite").out
    result = run("plot", "../$\\bad{$", "--store", "a.sqlite")
    assert (tmp_path / result.out.strip()).resolve().parent == tmp_path


def test_run_gives_the_script_its_arguments_and_its_exit_status(tmp_path):
    (tmp_path / "beside.py").write_text("")
    (tmp_path / "a.py").write_text(
        "import sys, json, beside\nprint(json.dumps([__name__, *sys.argv]))\nsys.exit(7)"
    )
    printed = output_of(
        "sh", "-c", '"$@"; echo $?', "-", *COMMAND, "run", "a.py", "--store", "its own", "-h"
    ).splitlines()
    assert (json.loads(printed[0]), printed[1]) == (
        ["__main__", "a.py", "--store", "its own", "-h"],
        "7",
    )


def test_doctor_names_a_mistyped_variable_and_a_network_file_system(run, tmp_path, monkeypatch):
    assert run("doctor", "--store", "a.sqlite").status == 0
    monkeypatch.setenv("RFKALMAN_STOR", "x")
    assert "did you mean RFKALMAN_STORE?" in run("doctor", "--store", "a.sqlite").out
    (tmp_path / "mounts").write_text(
        f"disk / ext4 rw 0 0\nserver {tmp_path}/big\\040disk lustre rw 0 0\n"
    )
    assert [
        file_system(tmp_path / name, tmp_path / "mounts") for name in ("big disk/a", "big")
    ] == ["lustre", "ext4"]


@pytest.mark.parametrize(
    ("module", "extra", "arguments"),
    [
        ("h5py", "hdf5", ["score", "a.h5"]),
        ("matplotlib.figure", "plot", ["plot", "a", "--store", "a.sqlite"]),
        ("matplotlib.figure", "plot", ["study", "null"]),
        (
            "distributed",
            "dask",
            ["reprocess", "a.h5", "--store", "a.sqlite", "--scheduler", "127.0.0.1:1"],
        ),
        ("waitress", "dashboard", ["dashboard", "--store", "a.sqlite"]),
    ],
)
def test_a_missing_extra_gives_the_command_that_installs_it(
    run, tmp_path, monkeypatch, module, extra, arguments
):
    (tmp_path / "a.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    open_store("a.sqlite").put([record("a")])
    monkeypatch.setitem(sys.modules, module, None)
    assert run(*arguments).failed(1, "pip install", f"[{extra}]")
