"""What commands store, and say, when ids are shared or a write does not win."""

import shutil
from dataclasses import replace

import numpy as np
import pytest

import rfkalman
from rfkalman import Query, Record, open_store

from ..support import settings_file
from ..support.makers import SAMPLE_S, add_burst, segment_pickle, write_filterbank


@pytest.fixture
def command(run, own_store):
    settings = settings_file(own_store)
    return lambda *arguments: run(*arguments, "--config", settings)


def beam(path, seed, snr=20):
    path.parent.mkdir(exist_ok=True)
    noise = np.random.default_rng(seed).standard_normal((3000, 336))
    write_filterbank(path, add_burst(noise, 1200, 100, snr))
    path.with_suffix(".csv").write_text(f"snr,time,dm\n20,{1200 * SAMPLE_S},100\n")


@pytest.mark.parametrize("flags", [(), ("--workers", 2)])
def test_every_candidate_of_the_reference_pickles_is_kept(command, data, flags):
    first = command("reprocess", data / "rfpipe", *flags)
    assert "Candidates: 28 ok\nStored: 28 new, 0 replaced" in first.out
    assert "14 candidates had the id of another" in first.err
    before = command("query", "--json").documents
    assert len(before) == 28
    assert sum(item["snr1"] > 30 and "16A-459" in item["candId"] for item in before) == 2
    backwards = sorted((data / "rfpipe").glob("*.pkl"), reverse=True)
    assert "Stored: 0 new, 28 replaced" in command("reprocess", *backwards, "--force").out
    assert "Stored: 0 new, 28 replaced" in command("reprocess", "--stale", "--force").out
    after = command("query", "--json").documents
    assert {i["candId"]: i["snr1"] for i in after} == {i["candId"]: i["snr1"] for i in before}


def test_files_of_one_name_in_two_beams_are_kept_apart_wherever_they_move(command, tmp_path):
    beam(tmp_path / "beam01" / "a.fil", seed=1)
    beam(tmp_path / "beam02" / "a.fil", seed=2)
    first, second = command("reprocess", "beam01", "beam02", "--json").documents
    assert second["candId"] == first["candId"] + "~2"
    shutil.move("beam02", "elsewhere")
    assert command("score", "elsewhere/a.csv", "--json").documents == [second]


def test_a_file_that_grows_past_the_end_of_a_sweep_is_still_the_same_file(command, tmp_path):
    beam(tmp_path / "a.fil", seed=1, snr=40)
    whole = (tmp_path / "a.fil").read_bytes()
    (tmp_path / "a.fil").write_bytes(whole[: 1280 * 336 * 4])
    assert "Stored: 1 new" in command("reprocess", "a.csv").out
    (tmp_path / "a.fil").write_bytes(whole)
    assert "Stored: 0 new, 1 replaced" in command("reprocess", "a.csv").out


def test_a_scan_searched_again_with_other_dms_keeps_both(own_store, tmp_path, caplog):
    def other_dms(collection):
        collection.prefs.dmarr = [0.0, 900.0]

    (tmp_path / "a.pkl").write_bytes(
        segment_pickle(0, 0, 1) + segment_pickle(0, 0, 1, edit=other_dms)
    )
    documents = rfkalman.score_file("a.pkl", config=own_store)
    assert [(item["candId"][-3:], item["canddm"]) for item in documents] == [
        ("dt0", 300),
        ("0~2", 900),
    ]
    assert "kept beside it" in caplog.text


def test_a_list_is_read_again_with_another_data_file_or_a_changed_one(command, tmp_path):
    for seed, name in enumerate(("one", "two")):
        beam(tmp_path / f"{name}.fil", seed)
    (tmp_path / "one.csv").rename("list.csv")
    for data_file, expected in (("one", "1 scored"), ("two", "1 scored"), ("two", "1 already")):
        assert expected in command("reprocess", "list.csv", f"{data_file}.fil").out
    beam(tmp_path / "two.fil", seed=3)
    assert "Stored: 1 new" in command("reprocess", "list.csv", "two.fil").out
    (tmp_path / "two.fil").unlink()
    assert "1 already done" in command("reprocess", "list.csv").out


def test_a_score_that_loses_to_the_future_is_reported_until_forced(command, own_store, tmp_path):
    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 0, 1))
    (document,) = rfkalman.score_file("a.pkl")
    wrong = Record(document | {"kalman_snr": 1.0})
    with open_store(config=own_store) as store:
        store.put([replace(wrong, scored_us=wrong.scored_us + 10**12)])
    assert "check the clocks" in command("doctor").out
    result = command("reprocess", "a.pkl")
    assert result.failed(1, "stamped in the future", "--force")
    assert "Candidates: none\nStored: 0 new, 0 replaced, 1 left out" in result.out
    assert command("score", "a.pkl").status == command("reprocess", "a.pkl").status == 1
    assert "Stored: 0 new, 1 replaced" in command("reprocess", "a.pkl", "--force").out
    assert command("query", "--json").documents == [document]


def test_a_status_that_loses_to_a_score_is_not_counted_as_stored(command, tmp_path):
    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 0, 2))
    (tmp_path / "bare.pkl").write_bytes(segment_pickle(0, 0, 3, spectra=False))
    result = command("reprocess", "a.pkl", "bare.pkl")
    assert "Candidates: 2 ok, 1 no_spectrum\nStored: 3 new, 0 replaced, 2 left out" in result.out


def test_stale_leaves_an_exact_score_whose_spectrum_was_binned(command, rng, monkeypatch):
    waterfall = rng.standard_normal((200, 16384)).astype(np.float32)
    waterfall[100, 4000:9000] += 0.5
    np.save("wide.npy", waterfall)
    (exact,) = command("reprocess", "wide.npy", "--axes", "time,freq", "--json").documents
    monkeypatch.setenv("RFKALMAN_SCORING_MIN_CHANNELS", "9")
    assert "only a binned one: 1" in command("reprocess", "--stale").out
    assert command("query", "--stale", "--json").documents == []
    assert command("query", "--kept", "--json").documents == [exact]


def test_rows_with_no_spectrum_are_stale_once(command, own_store, tmp_path, monkeypatch):
    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 0, 1) + segment_pickle(0, 1, 1, False))
    (tmp_path / "b.pkl").write_bytes(segment_pickle(1, 0, 1))
    command("reprocess", "a.pkl", "b.pkl")
    monkeypatch.setenv("RFKALMAN_SAVE_SPECTRA", "false")
    command("reprocess", "b.pkl")
    monkeypatch.setenv("RFKALMAN_SCORING_MIN_CHANNELS", "9")
    assert "no saved spectrum: 2" in command("reprocess", "--stale").out
    assert "no saved spectrum" not in command("reprocess", "--stale").out
    with open_store(config=own_store) as store:
        assert store.count(Query(kept=True)) == 2
        # The one that was rescored still has the spectrum that it was rescored from.
        assert len(store.packed([item["candId"] for item in store.find(Query())])) == 1
    command("reprocess", "b.pkl")
    assert len(command("query", "--kept", "--json").documents) == 1
