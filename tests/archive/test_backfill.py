"""realfast's archive, with the real rfpipe, the real observation's tables and a real server."""

import json
import os
import re
import shutil
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from rfkalman import Query, open_store

from ..alerts.conftest import with_alerts
from ..live.test_real_rfpipe import FRB_ID, assert_alike, search_vla
from ..live.test_real_tap import scores_in
from ..support import HOST_SCRIPTS, eventually, output_of, settings_file
from ..support.hostindex import HostIndex, indices_of
from ..support.proxy import Proxy
from ..support.receivers import Webhook
from ..support.server import call

COMMAND = HOST_SCRIPTS / "command.py"


class Archive(NamedTuple):
    """What cutouts.py made, with the hook's scores by id."""

    folder: Path
    gains: Path
    documents: list
    preferences: dict
    live: dict


@pytest.fixture(scope="session")
def archive(host_python, data, tmp_path_factory):
    folder = tmp_path_factory.mktemp("archive")
    (gains,) = data.glob("vla/*.GN")
    (sdm,) = data.glob("vla/*.cut1")
    output_of(host_python, HOST_SCRIPTS / "cutouts.py", sdm, gains, folder, cwd=folder)
    index = json.loads((folder / "index.json").read_text())
    with open_store(folder / "live.sqlite") as store:
        live = {item["candId"]: scores_in(item) for item in store.find(Query())}
    return Archive(folder, gains, index["documents"], index["preferences"], live)


def indexed(site, documents, preferences=None):
    """Fill the index as realfast does, and return it."""
    new, _ = indices_of(site)
    new.push_many(documents)
    if preferences is not None:
        beside = HostIndex(site.store, new.name.replace("cands", "preferences"))
        mapping = {"properties": {"flaglist": {"type": "text"}}}
        typed = {beside.doc_type: mapping} if beside.doc_type else mapping
        call(f"{site.store}/{beside.name}", "PUT", {"mappings": typed})
        call(f"{site.store}/{beside.name}/{beside.doc_type or '_doc'}/search", "PUT", preferences)
    new.count()
    return new


def scrambled(gains, path, window=""):
    """A gain file whose phases are random, in every spectral window or in the one numbered."""
    rng = np.random.default_rng(0)
    lines = gains.read_text().splitlines()
    for number, fields in enumerate(line.split() for line in lines):
        if number >= 3 and len(fields) > 16 and fields[4].endswith(window):
            fields[8] = f"{rng.uniform(-180, 180):.2f}"
            lines[number] = " ".join(fields)
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines))
    return path


def copy_of(archive, document, name, bdf=True):
    """Another cut-out like the document's, whose BDF is inside it or nowhere."""
    (source,) = archive.folder.glob(f"sdms/*/{document['sdmname']}")
    target = shutil.copytree(source, Path("more", name))
    table = target / "Main.xml"
    table.write_text(table.read_text().replace("realfastbdf/", f"{name}/"))
    if bdf:
        number = document["sdmname"].rpartition("_")[2]
        (target / "ASDMBinary").mkdir()
        original = archive.folder / "bdfs" / f"uid____evla_realfastbdf_{number}"
        os.link(original, target / "ASDMBinary" / f"uid____evla_{name}_{number}")
    return target


def test_frb121102_is_scored_from_its_document_and_by_hand(
    released_host_python, data, site, tmp_path, run
):
    sdm, gains = search_vla(released_host_python, data, tmp_path)
    (live,) = run("query", "--store", "rfkalman.sqlite", "--json").documents
    document = {name: value for name, value in live.items() if not name.startswith("kalman_")}
    new = indexed(site, [document | {"sdmname": sdm.name, "prefsname": "lost"}])
    backfill = (released_host_python, COMMAND, "backfill", "--config", settings_file(site))

    wrong = scrambled(gains, tmp_path / "wrong" / gains.name)
    output_of(*backfill, "--sdms", data, "--gains", wrong.parent)
    assert (new.get(FRB_ID)["kalman_status"], new.get(FRB_ID).get("kalman_snr")) == (
        "not_recovered",
        None,
    )
    output_of(*backfill, "--sdms", data, "--gains", data)
    new.count()  # which makes the score searchable
    with Webhook() as webhook:
        config = with_alerts(site, notify=[webhook.url], min_dm_excess=None)
        assert run("alert", "--once", "--config", settings_file(config)).status == 0
        assert webhook.messages == []  # it is newly scored, but was observed in 2016
        config = with_alerts(config, max_age_s=None)
        assert run("alert", "--once", "--config", settings_file(config)).status == 0
        assert len(webhook.messages) == 1
    place = ("--ra", "05:31:58.70", "--dec", "+33:08:52.5", "--dm", 0, "--time", 0)
    by_hand = output_of(
        released_host_python, COMMAND, "score", sdm, "--gains", gains, *place, "--json"
    )
    for scored in (new.get(FRB_ID), json.loads(by_hand)):
        assert scored.get("kalman_error") is None
        for name in ("kalman_snr", "kalman_logp"):
            assert scored[name] == pytest.approx(live[name], rel=0.02)

    (saved,) = tmp_path.glob("cands_*.pkl")
    for flags in ((saved, "--sdm", sdm), (sdm, *place)):
        printed = output_of(
            released_host_python, COMMAND, "score", *flags, "--gains", wrong, "--json"
        )
        assert json.loads(printed)["kalman_status"] == "not_recovered"


def test_cutouts_give_the_hooks_scores_and_each_missing_piece_its_status(
    host_python, archive, site, run
):
    assert {item["canddt"] for item in archive.documents} == {0.005, 0.01, 0.02}
    assert {item["segment"] for item in archive.documents} == {1, 2}
    first = max(archive.documents, key=lambda item: item["snr1"])
    copy_of(archive, first, "hollow", bdf=False)
    (bdf,) = copy_of(archive, first, "garbled").glob("ASDMBinary/*")
    bdf.unlink()
    bdf.write_text("not a BDF")
    field = copy_of(archive, first, "moving") / "Field.xml"  # on the fly, it lists another centre
    field.write_text(field.read_text().replace("1.44898", "1.45898"))
    scrambled(archive.gains, Path("gains", "other.GN"))
    Path("gains", "cut.GN").write_bytes(archive.gains.read_bytes() + b"\n\n57633.7  16:48")
    scrambled(archive.gains, Path("gains", "partly.GN"), window="A-0")
    changes = {
        "partly": ({"datasetId": "partly"}, "not_recovered"),
        "cut": ({"datasetId": "cut"}, "ok"),
        "unnamed": ({"sdmname": None}, "no_cutout"),
        "absent": ({"sdmname": "absent"}, "no_cutout"),
        "hollow": ({"sdmname": "hollow"}, "no_bdf"),
        "garbled": ({"sdmname": "garbled"}, "error"),
        "uncalibrated": ({"datasetId": "unknown"}, "no_gains"),
        "miscalibrated": ({"datasetId": "other"}, "not_recovered"),
        "early": ({"candmjd": first["candmjd"] - 1 / 86400}, "outside_cutout"),
        "late": ({"canddm": 5000.0}, "outside_cutout"),
        "misplaced": ({"l1": 2e-3, "ra": None}, "not_recovered"),
        "moving": ({"sdmname": "moving"}, "ok"),
        "rounded": ({"candmjd": first["candmjd"] + 0.003 / 86400}, "ok"),
        "skyward": ({"l1": None, "m1": None}, "ok"),
        "live": ({"candmjd": 40587 + time.time() / 86400}, None),
    }
    odd = [first | change | {"candId": name} for name, (change, _) in changes.items()]
    new = indexed(site, archive.documents + odd, archive.preferences)
    flags = ("--sdms", archive.folder / "sdms", "more", "--bdfs", archive.folder / "bdfs")
    flags += ("--gains", archive.gains.parent, "gains", "--config", settings_file(site))

    planned = run("backfill", *flags, "--dry-run").out
    assert f"On disk: {len(archive.documents) + 10} candidates in 7 cut-outs" in planned
    assert re.findall(r"(\d) (no_\w+):", planned) == [
        ("2", "no_cutout"),
        ("1", "no_bdf"),
        ("1", "no_gains"),
    ]
    assert "kalman_status" not in new.get("absent")

    command = [str(part) for part in (host_python, COMMAND, "backfill", *flags)]
    result = subprocess.run(
        [*command, "--workers", "2", "--threshold", "12"], capture_output=True, text=True
    )
    assert (result.returncode, result.stderr.count("garbled: rfpipe cannot open")) == (1, 1)
    assert {name: new.get(name).get("kalman_status") for name in changes} == {
        name: status for name, (_, status) in changes.items()
    }
    for document in archive.documents:
        stored = new.get(document["candId"])
        assert_alike(scores_in(stored), archive.live[document["candId"]], 2e-3)
        assert {name: stored[name] for name in stored if "kalman_" not in name} == document
        assert (stored["kalman_threshold"], document["candId"] in result.stdout) == (8, False)
    # The search's own threshold has decided that none is rescued, and not the flag's.
    assert any(item["snr1"] < 12 <= item["kalman_snr"] for item in map(new.get, archive.live))
    for name in ("moving", "rounded", "skyward", "cut"):
        expected = archive.live[first["candId"]]["kalman_snr"]
        assert new.get(name)["kalman_snr"] == pytest.approx(expected, rel=0.01)

    versions = {name: new.version(name) for name in changes.keys() - {"garbled"}}
    again = subprocess.run(command, capture_output=True, text=True)
    assert "0 scored, 3 already done, 0 skipped, 1 failed" in again.stdout
    assert {name: new.version(name) for name in versions} == versions


def test_a_killed_run_resumes(host_python, archive, site):
    first = max(archive.documents, key=lambda item: item["snr1"])
    names = [copy_of(archive, first, f"copy{number}").name for number in range(6)]
    documents = [first | {"candId": name, "sdmname": name} for name in names]
    new = indexed(site, documents, archive.preferences)
    flags = ("--sdms", "more", "--gains", archive.gains, "--config", settings_file(site))
    command = [str(part) for part in (host_python, COMMAND, "backfill", *flags)]

    def scored():
        return [name for name in names if "kalman_snr" in new.get(name)]

    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        eventually(scored)
        process.kill()
    new.count()
    versions = {name: new.version(name) for name in scored()}
    assert len(versions) < len(names)
    inputs = re.search(r"Inputs: (\d) scored", output_of(*command))
    assert int(inputs[1]) <= len(names) - len(versions)
    assert scored() == names
    assert {name: new.version(name) for name in versions} == versions


def test_a_pickle_and_a_position_are_scored_from_a_cutout(host_python, archive):
    first = max(
        (item for item in archive.documents if item["segment"] == 2), key=lambda item: item["snr1"]
    )
    (cutout,) = archive.folder.glob(f"sdms/*/{first['sdmname']}")
    files = ("--gains", archive.gains, "--bdfs", archive.folder / "bdfs")
    pickle = archive.folder / "cands.pkl"
    output_of(
        host_python, COMMAND, "reprocess", pickle, "--sdm", cutout, *files, "--store", "a.sqlite"
    )
    stored = open_store("a.sqlite").get(list(archive.live))
    for document in archive.documents:
        scores = scores_in(stored[document["candId"]])
        if document["segment"] == 2:
            assert_alike(scores, archive.live[document["candId"]], 2e-3)
        else:
            assert scores["kalman_status"] == "outside_cutout"

    roughly = first["candmjd"] + 0.015 / 86400
    place = ("--ra", first["ra"], "--dec", first["dec"], "--dm", first["canddm"], "--mjd", roughly)
    found = json.loads(output_of(host_python, COMMAND, "score", cutout, *files, *place, "--json"))
    assert (found["canddt"], found["candmjd"]) == pytest.approx((0.01, first["candmjd"]), abs=1e-8)
    assert found["kalman_snr"] == pytest.approx(
        archive.live[first["candId"]]["kalman_snr"], rel=0.05
    )


def test_a_cutout_is_searched_at_a_position_in_overlapping_segments(host_python, archive, run):
    first = archive.documents[0]
    (sdm,) = archive.folder.glob(f"sdms/*/{first['sdmname']}")
    program = (
        "import sys, command; from rfkalman.sources.rfpipe.sdm import targeted; "
        "targeted._SEARCHED_INTEGRATIONS = 32; sys.exit(command.main())"
    )
    flags = ("--gains", archive.gains, "--bdfs", archive.folder / "bdfs", "--json")
    place = ("--ra", first["ra"], "--dec", first["dec"], "--min-dm", 80, "--max-dm", 130)
    store = ("--store", Path("a.sqlite").absolute())
    search = (host_python, "-c", program, "search", sdm, *flags, *place, *store)
    (burst,) = map(json.loads, output_of(*search, cwd=HOST_SCRIPTS).splitlines())
    assert burst["candmjd"] == pytest.approx(first["candmjd"], abs=0.011 / 86400)
    assert burst["kalman_snr"] > 20
    exposures = list(open_store("a.sqlite").exposures())
    (target,) = run("targets", "--json", *store).documents
    assert (len(exposures), target["events"]) == (2, 1)
    assert target["seconds"] == pytest.approx((64 - 6.6) * 0.005, abs=0.005)


def test_wrong_calls_say_what_is_needed(run, data):
    (sdm,) = data.glob("vla/*.cut1")
    (gains,) = data.glob("vla/*.GN")
    folders = ("--sdms", ".", "--gains", ".")
    assert run("backfill", *folders, "--store", "a.sqlite").failed(2, "server's URL")
    assert run("backfill", "--sdms", ".", "absent", "--gains", ".").failed(2, "absent")
    assert run("score", sdm, "--dm", 0).failed(1, "--gains, --ra, --dec, --time or --mjd")
    assert run("score", sdm, "--gains", gains, "--ra", 1, "--dec", 95).failed(
        2, "not a declination"
    )


def test_a_trial_on_another_index_leaves_the_final_one_alone(site, run):
    indexed(site, [{"candId": "trial", "snr1": 9.0}])
    with Proxy(site.store) as proxy:
        paths = []
        proxy.intercept = lambda _method, path, _body: paths.append(path)
        flags = ("--store", proxy.url, "--index", site.elastic.index, "--sdms", ".", "--gains", ".")
        assert "1 no_cutout" in run("backfill", *flags).out
    assert not any("finalcands" in path for path in paths)
