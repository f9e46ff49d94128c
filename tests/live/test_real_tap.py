"""The tap and the hook beside realfast's indexing, with the real rfpipe and a real server."""

import os
import time
from dataclasses import replace

import pytest

from rfkalman import Query, open_store
from rfkalman.outbox.outbox import Outbox

from ..support import HOST_SCRIPTS, ROOT, eventually, output_of, settings_file
from ..support.hostindex import HostIndex, indices_of
from ..support.server import call
from ..support.tapping import watching
from .test_real_rfpipe import FRB_ID, assert_alike


def scores_in(document):
    return {
        name: value
        for name, value in document.items()
        if name.startswith("kalman_") and not name.startswith("kalman_key_")
    }


def test_frb121102_gets_the_hooks_scores_through_the_tap_on_python_36(
    data, old_host_python, released_host_python, site, standin, tmp_path, run
):
    (gains,) = data.glob("vla/*.GN")
    (sdm,) = data.glob("vla/*.cut1")
    script = (HOST_SCRIPTS / "production.py", sdm, gains, tmp_path)
    new, _ = indices_of(site)
    hooked = HostIndex(site.store, f"{standin}hookedcands")
    default_waits = replace(site, outbox=type(site.outbox)())
    settings = ("--config", settings_file(default_waits))

    assert run("tap", "tap").status == 0
    with watching("tap/spool", *settings):
        without_rfkalman = os.environ | {"PYTHONPATH": str(ROOT / "tests/support/standin")}
        printed = output_of(old_host_python, *script, standin, "tap", env=without_rfkalman)
        eventually(lambda: new.get(FRB_ID).get("kalman_snr"))
        assert time.time() - float(printed.split()[-1]) < 5
        eventually(lambda: not os.listdir("tap/spool"))  # noqa: PTH208
    (saved,) = tmp_path.glob("cands_*.pkl")
    assert run("score", saved, "--json").documents[0]["kalman_status"] == "no_spectrum"

    patient = settings_file(replace(site, outbox=replace(site.outbox, max_wait_s=30)))
    output_of(
        released_host_python,
        "-m",
        "rfkalman",
        "run",
        "--config",
        patient,
        *script,
        f"{standin}hooked",
    )
    tapped = new.get(FRB_ID)
    assert (tapped["kalman_basis"], tapped["auto_tags"]) == ("visibilities", "astrophysical")
    assert tapped["kalman_snr"] > 230
    assert_alike(scores_in(tapped), scores_in(hooked.get(FRB_ID)), 1e-3)


def test_the_tap_gives_the_hooks_numbers_and_changes_nothing(host_python, tmp_path, run):
    run("tap", tmp_path)
    output_of(host_python, HOST_SCRIPTS / "tapped.py", tmp_path)
    assert run("reprocess", "spool", "--store", "tapped.sqlite").status == 0
    hooked, tapped = (
        sorted(open_store(f"{name}.sqlite").find(Query()), key=lambda item: item["candId"])
        for name in ("hooked", "tapped")
    )
    assert {item["datasetId"] for item in hooked} == {"production", "steady sky", "no windows"}
    assert {item["canddt"] for item in hooked} == {0.005, 0.02}
    assert {item["kalman_basis"] for item in hooked} == {"visibilities"}
    for first, second in zip(tapped, hooked, strict=True):
        assert_alike(first, second, 1e-6)
    assert (tmp_path / "tapped.returned").read_bytes() == (tmp_path / "plain.returned").read_bytes()


@pytest.mark.parametrize("workers", [1, 2])
def test_each_run_scores_its_own_documents_and_no_others(host_python, site, standin, run, workers):
    config = replace(site, outbox=replace(site.outbox, max_wait_s=30, settle_s=3600))
    flags = ("--config", settings_file(config))
    other = f"{standin}test"
    runs = (f"{standin}:30", f"{other}:20", f"{standin}:25")  # the last is a second search
    output_of(host_python, HOST_SCRIPTS / "two_prefixes.py", flags[1], workers, *runs)
    indices = [HostIndex(site.store, f"{prefix}cands") for prefix in (standin, other)]
    assert [index.count() for index in indices] == [1, 1]
    assert run("sync", *flags).status == 0  # the late scores, if there are two workers
    for index in indices:
        (hit,) = call(f"{index.url}/{index.name}/_search")["hits"]["hits"]
        document = index.get(hit["_id"])
        assert document["kalman_basis"] == "visibilities"
        assert document["kalman_key_snr1"] == document["snr1"]
    if workers == 2:
        config = replace(config, outbox=replace(config.outbox, directory="other-outbox"))
    assert Outbox(config).backlog().other_candidates == 1
