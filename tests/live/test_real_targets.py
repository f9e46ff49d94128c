"""Targets in the real rfpipe: through the hook, through the tap on Python 3.6, and in an SDM."""

import csv
import json
from pathlib import Path

import pytest

from rfkalman import Config, Query, open_store
from rfkalman.live.spooled import score_files
from rfkalman.sources.rfpipe.spool import files_in

from ..support import HOST_SCRIPTS, output_of, settings_file

TARGETS = "name,ra,dec,dm\nFRB far,0.12,40.1,302\nFRB on the fly,0.05,0.02,300\n"


@pytest.fixture
def config(tmp_path):
    Path("targets.csv").write_text(TARGETS)
    return Config(store=tmp_path / "a.sqlite", targets=[tmp_path / "targets.csv"])


def assert_each_burst_is_one_candidate(printed, config):
    plain, followed = json.loads(printed.splitlines()[-1])
    assert plain == followed
    assert [len(rows) > 0 for rows in plain] == [False, False, True]
    found = list(open_store(config=config).find(Query(sort="candmjd", ascending=True)))

    def times(name, is_ours):
        own = [item for item in found if ("kalman_target" in item) == is_ours]
        named = [item for item in own if item.get("kalman_known_source") == name]
        return [(item["candmjd"] - 58000) * 86400 / 0.005 for item in named]

    assert times("FRB far", is_ours=True) == pytest.approx([30, 118, 200], abs=3)
    assert times("FRB on the fly", is_ours=True) == pytest.approx([82], abs=3)
    assert times("FRB on the fly", is_ours=False) == pytest.approx([66], abs=1)


def test_the_hook_finds_each_burst_once(host_python, config):
    script = HOST_SCRIPTS / "targeted.py"
    printed = output_of(host_python, script, Path.cwd(), settings_file(config))
    assert_each_burst_is_one_candidate(printed, config)


def test_the_tap_does_on_python_3_6(old_host_python, config, run):
    assert run("tap", "tap", "--config", settings_file(config)).status == 0
    printed = output_of(old_host_python, HOST_SCRIPTS / "targeted.py", Path.cwd(), "tap")
    score_files(files_in(Path("tap/spool")), config)
    assert_each_burst_is_one_candidate(printed, config)


def test_frb121102_is_found_from_its_catalogue_position_alone(released_host_python, data):
    (gains,) = data.glob("vla/*.GN")
    (sdm,) = data.glob("vla/*.cut1")
    rows = ["FRB 121102,05:31:58.70,+33:08:52.5,557", "a minute north,05:31:58.70,+33:09:52.5,557"]
    Path("targets.csv").write_text("\n".join(["name,ra,dec,dm", *rows]))
    settings = settings_file(Config(targets=["targets.csv"]))
    search = (released_host_python, HOST_SCRIPTS / "command.py", "search", sdm, "--gains", gains)
    (line,) = output_of(*search, "--config", settings, "--json").splitlines()
    burst = json.loads(line)
    assert (burst["kalman_known_source"], burst["kalman_flags"]) == ("FRB 121102", [])
    assert burst["kalman_snr"] > 250


def test_the_study_runs_and_no_interference_passes(host_python):
    output_of(host_python, HOST_SCRIPTS / "command.py", "study", "targets", "--quick")
    with Path("study-targets.csv").open() as file:
        flat, narrow, *rows = csv.DictReader(file)
    assert float(narrow["ratio"]) < float(flat["ratio"]) < 0.8
    assert [row["target search"] for row in rows[:2]] == ["0", "0"]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ((), "give its --gains"),
        (("--gains", "g.GN", "--ra", 1), "--ra, --dec, --min-dm and --max-dm"),
        (("--gains", "g.GN", "--ra", 1, "--dec", 1, "--min-dm", 9, "--max-dm", 1), "is above"),
        (("--gains", "g.GN", "--method", "tree"), "--method does not apply"),
    ],
)
def test_a_wrong_call_for_an_sdm_says_what_is_needed(run, flags, words):
    Path("sdm").mkdir()
    Path("sdm/ASDM.xml").touch()
    Path("g.GN").touch()
    assert run("search", "sdm", *flags).failed(2, words)
