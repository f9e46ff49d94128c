"""The real rfpipe, in its own environment."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pytest

from rfkalman import Query, open_store

from ..support import HOST_SCRIPTS, output_of, settings_file
from ..support.hostindex import host_document, indices_of

FRB_ID = "16A-459_TEST_1hr_000.57633.66130137732.scan7.cut1.7.1_seg0-i0-dm0-dt0"
FRB_PLACE = (-3.8401e-4, 5.4078e-4)
FRB_PIXEL = 1.878e-5
PAPERS_FIELDS = ("kalman_snr_pk", "kalman_score", "kalman_q")


class Scenarios(NamedTuple):
    """Where scenarios.py left its files, and what it reported."""

    folder: Path
    results: dict


@pytest.fixture(scope="session")
def scenarios(host_python, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenarios")
    printed = output_of(host_python, HOST_SCRIPTS / "scenarios.py", folder, cwd=folder)
    return Scenarios(folder, json.loads(printed.splitlines()[-1]))


def stored(scenarios, name):
    return list(open_store(scenarios.folder / f"{name}.sqlite", read_only=True).find(Query()))


def assert_alike(first, second, tolerance):
    assert first == {
        k: pytest.approx(v, rel=tolerance) if isinstance(v, float) else v for k, v in second.items()
    }


def test_a_pickle_and_a_plain_call_agree_and_come_near_the_live_scores(scenarios, run):
    folder, results = scenarios
    live = stored(scenarios, "hooked")
    band_limited, flat = live
    assert band_limited["kalman_snr"] > 2 * band_limited["snr1"]
    assert flat["kalman_snr"] == pytest.approx(16, abs=2.5)
    saved = run("score", folder / "hooked.pkl", "--json").documents
    for from_pickle, called, scored in zip(saved, results["called"], live, strict=True):
        assert_alike(from_pickle, called, 1e-9)
        assert (called["kalman_basis"], scored["kalman_basis"]) == ("spectrum", "visibilities")
        assert 0.75 * scored["kalman_snr"] < called["kalman_snr"] < scored["kalman_snr"]
        assert called["kalman_dispersion"] == scored["kalman_dispersion"]


def test_neither_a_pickle_nor_rescoring_loses_what_the_visibilities_showed(scenarios, run):
    live = stored(scenarios, "hooked")
    shutil.copy(scenarios.folder / "hooked.sqlite", "copy.sqlite")
    run("reprocess", scenarios.folder / "hooked.pkl", "--store", "copy.sqlite", "--force")
    assert run("query", "--store", "copy.sqlite", "--json").documents == live
    run("reprocess", "--stale", "--store", "copy.sqlite", "--tail", "monte_carlo")
    renewed = run("query", "--store", "copy.sqlite", "--json").documents
    for before, after in zip(live, renewed, strict=True):
        changed = {name for name in before if before[name] != after[name]}
        assert {"kalman_config"} <= changed <= {"kalman_config", *PAPERS_FIELDS}


def test_the_host_returns_and_saves_the_same_bytes(scenarios):
    for kind in ("pkl", "returned"):
        hooked = (scenarios.folder / f"hooked.{kind}").read_bytes()
        assert hooked == (scenarios.folder / f"plain.{kind}").read_bytes()


def test_the_hosts_objects_have_all_that_the_protocols_list(scenarios):
    for name, lacking in scenarios.results["lacking"].items():
        # That one preference is newer than rfpipe 1.3.7.
        assert lacking == [] or (name, lacking) == ("Preferences", ["uvmin"]), name


def test_it_attaches_before_the_import_and_can_be_undone(scenarios):
    assert [item["kalman_status"] for item in stored(scenarios, "early")] == ["ok", "ok"]
    assert scenarios.results["restored"]


def test_spectra_are_kept_when_the_host_saves_none(scenarios, run):
    store = scenarios.folder / "production.sqlite"
    live = stored(scenarios, "production")
    assert len(open_store(store).packed([item["candId"] for item in live])) == 2
    again = run("reprocess", scenarios.folder / "production.pkl", "--store", store)
    assert "0 new, 0 replaced, 2 left out" in again.out
    assert stored(scenarios, "production") == live


def test_preferences_that_give_no_windows_are_pointed_out_once_and_still_scored(scenarios):
    (message,) = scenarios.results["no_spectra"]["messages"]
    assert "savecandcollection to True" in message or "returncanddata to True" in message
    snrs = [item["kalman_snr"] for item in stored(scenarios, "no_spectra")]
    assert snrs == pytest.approx([item["kalman_snr"] for item in stored(scenarios, "hooked")], 0.02)


def test_the_dm_grid_is_derived_as_rfpipe_derives_it(scenarios, run):
    documents = run("score", scenarios.folder / "dm_grid.pkl", "--json").documents
    assert len(documents) > 1
    assert [item["canddm"] for item in documents] == scenarios.results["dm_grid"]["canddm"]


@pytest.mark.parametrize("name", ["scoring_fails", "hook_fails"])
def test_a_fault_is_logged_never_reaches_the_search_and_the_filter_fails_open(scenarios, name):
    assert scenarios.results[name]["integrations"] == [3, 100]
    messages = scenarios.results[name]["messages"]
    faults = [text for text in messages if not text.startswith("keep_above: 1000 can only lose")]
    assert "injected fault" in faults[0]


def test_a_fault_is_stored_as_a_status(scenarios):
    errors = [item["kalman_error"] for item in stored(scenarios, "scoring_fails")]
    assert errors == ["RuntimeError: injected fault"] * 2


def test_the_filter_keeps_a_burst_that_the_usual_threshold_loses(scenarios):
    results = scenarios.results
    assert results["usual_threshold"]["integrations"] == []
    assert results["filtered"]["integrations"] == [100]
    assert len(stored(scenarios, "filtered")) == len(results["low_threshold"]["integrations"]) > 2
    assert results["filtered"]["reproduced"] == 1


def test_the_filter_never_drops_what_passes_on_snr1_alone(scenarios):
    assert scenarios.results["flat_at_the_threshold"]["integrations"] == [100]


def test_without_its_visibilities_a_candidate_is_scored_from_the_hosts_spectrum(scenarios):
    assert scenarios.results["visibilities_fail"]["integrations"] == [100]
    assert "injected fault" in scenarios.results["visibilities_fail"]["messages"][0]
    assert stored(scenarios, "visibilities_fail")[0]["kalman_basis"] == "spectrum"


def search_vla(host_python, data, tmp_path, *flags):
    (gains,) = data.glob("vla/*.GN")
    (sdm,) = data.glob("vla/*.cut1")
    script = (HOST_SCRIPTS / "search_vla.py", sdm, gains, tmp_path)
    output_of(host_python, "-m", "rfkalman", "run", *flags, *script)
    return sdm, gains


def test_frb121102_is_scored_live_and_again_from_its_observation(host_python, data, tmp_path, run):
    sdm, gains = search_vla(host_python, data, tmp_path)
    (burst,) = run("query", "--store", "rfkalman.sqlite", "--json").documents
    assert burst["candId"] == FRB_ID
    assert burst["snr1"] == pytest.approx(33, abs=1.5)
    assert burst["kalman_snr_pk"] > burst["snr1"] + 5
    assert burst["snrk"] < 1.5
    assert (burst["kalman_l"], burst["kalman_m"]) == pytest.approx(FRB_PLACE, abs=0.05 * FRB_PIXEL)
    assert burst["kalman_snr"] > burst["kalman_snr_phased"] > 230
    assert burst["kalman_flags"] == []

    (saved,) = tmp_path.glob("cands_*.pkl")
    assert run("score", saved, "--json").documents[0]["kalman_status"] == "no_spectrum"
    flags = ("--sdm", sdm, "--gains", gains, "--store", "b.sqlite")
    output_of(host_python, HOST_SCRIPTS / "command.py", "reprocess", saved, *flags)
    assert burst.pop("kalman_trigger_snr") == pytest.approx(burst["snr1"], rel=0.03)  # never saved
    assert_alike(run("query", "--store", "b.sqlite", "--json").documents[0], burst, 1e-4)


def test_frb121102s_scores_reach_its_document_and_change_nothing_else(
    host_python, data, tmp_path, site
):
    new, _ = indices_of(site)
    new.push(before := host_document(FRB_ID, snr1=33.8, candmjd=57633.679864))
    settings = settings_file(replace(site, outbox=replace(site.outbox, max_wait_s=30)))
    search_vla(host_python, data, tmp_path, "--config", settings)
    after = new.get(FRB_ID)
    assert after["kalman_snr"] > 230
    assert {
        name: value for name, value in after.items() if not name.startswith("kalman_")
    } == before
    assert new.count() == 1


def test_noise_with_lost_spectra_keeps_its_false_alarm_rate(host_python, tmp_path):
    printed = output_of(host_python, HOST_SCRIPTS / "lost_spectra.py", tmp_path)
    results = json.loads(printed.splitlines()[-1])
    assert [0.4 < row["ratio"] < 1.5 for row in results["rates"]] == [True, True]
    assert len(results["documents"]) > 15
    assert max(item["kalman_snr"] for item in results["documents"]) < 6
