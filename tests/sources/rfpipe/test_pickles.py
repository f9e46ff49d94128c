import json
import os
import pickle
import struct
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from rfkalman.errors import SourceError
from rfkalman.sources import read_candidates
from rfkalman.sources.rfpipe.pickles import stream

from ...support.makers import segment_pickle

BAND_LIMITED = ("seg0-i6-", "seg2-", "seg3-", "seg6-", "seg7-", "seg9-")


def candidates(path):
    return [candidate for batch in read_candidates(path) for candidate in batch.candidates]


@pytest.mark.parametrize("kind", ["sim", "sdm_cal", "sdm_noise"])
@pytest.mark.parametrize("version", ["1.3.7", "1.6.3"])
def test_ids_times_dms_and_frequencies_are_rfpipes_own(data, kind, version):
    path = data / "rfpipe" / f"cands_{kind}_rfpipe{version}.pkl"
    own = json.loads(path.with_suffix(".json").read_text())
    for candidate, expected in zip(candidates(path), own["candidates"], strict=True):
        assert candidate.fields["candId"] == expected["candid"]
        for name in ("candmjd", "canddm", "canddt", "snr1", "snrk"):
            assert candidate.fields[name] == expected[name]
        assert candidate.fields["snrtot"] == pytest.approx(expected["snrtot"], rel=1e-6)
        np.testing.assert_array_equal(candidate.burst.freqs_mhz, np.array(own["freq_ghz"]) * 1e3)
    assert "rfpipe" not in sys.modules


@pytest.mark.parametrize("version", ["1.3.7", "1.6.3"])
def test_band_limited_bursts_gain_and_flat_ones_show_no_structure(run, data, version):
    documents = run("score", data / "rfpipe" / f"cands_sim_rfpipe{version}.pkl", "--json").documents
    limited = [item for item in documents if any(part in item["candId"] for part in BAND_LIMITED)]
    flat = [item for item in documents if item not in limited]
    assert (len(limited), len(flat)) == (6, 5)
    assert all(min(item["kalman_snr_pk"], item["kalman_snr"]) > 25 for item in limited)
    assert all(abs(item["kalman_snr_pk"] - item["snr1"]) < 1.5 for item in flat)
    assert all(item["kalman_logp"] > -4 for item in flat)
    assert all(item["snr1"] < item["kalman_snr"] < item["kalman_snr_band"] for item in flat)


def test_the_old_layout_pairs_each_spectrum_with_its_row(run, data):
    documents = run("score", data / "rfpipe" / "cands_sim_rfpipe0.9.7.pkl", "--json").documents
    found = [
        (item["candId"][-16:], item["canddm"], item["canddt"], item["kalman_nchan"])
        for item in documents
    ]
    assert found == [("seg0-i59-dm1-dt0", 100, 0.005, 128), ("seg0-i29-dm1-dt1", 100, 0.01, 128)]


@pytest.mark.parametrize("kept", [1, 20, 100_000, -1])
def test_a_truncated_file_gives_its_whole_segments_and_an_error(run, tmp_path, kept):
    (tmp_path / "cut.pkl").write_bytes(
        segment_pickle(0, 0, 2) + segment_pickle(0, 1, 0) + segment_pickle(0, 2, 2)[:kept]
    )
    result = run("score", "cut.pkl", "--json")
    assert result.failed(1, "cut.pkl", "truncated")
    assert [item["segment"] for item in result.documents] == [0, 0]


class MakesFolder:
    def __reduce__(self):
        return os.mkdir, ("made",)


@pytest.mark.parametrize("protocol", [0, 2, 4, 5])
def test_a_pickle_that_names_any_other_global_is_refused_and_not_run(run, tmp_path, protocol):
    (tmp_path / "other.pkl").write_bytes(pickle.dumps(MakesFolder(), protocol))
    assert run("score", "other.pkl").failed(1, "other.pkl", "refused", "mkdir")
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    "content",
    [
        b"\x80\x04\x8e" + struct.pack("<Q", 1 << 60) + b"x.",
        b"\x80\x04\x95" + struct.pack("<Q", 1 << 40) + b"N.",
        b"\x80\x04Nr" + struct.pack("<I", (1 << 32) - 1) + b".",
        b"\x80\x04}N" + b"\x85" * 100_000 + b"Ns.",
    ],
    ids=["bytes", "frame", "memo", "nesting"],
)
def test_declared_sizes_are_refused_before_anything_is_allocated(tmp_path, content):
    (tmp_path / "a.pkl").write_bytes(content)
    with pytest.raises(SourceError, match=r"declares more than|at byte 0 is damaged"):
        candidates(tmp_path / "a.pkl")


def test_an_rtpipe_file_is_explained(run, tmp_path):
    (tmp_path / "old.pkl").write_bytes(pickle.dumps({"featureind": ["scan"]}, 2))
    assert run("score", "old.pkl").failed(1, "rtpipe", "no spectra")


def flag_nearly_all(collection):
    collection.canddata[0].data[:, 6:] = 0


def spoil_shape(collection):
    collection.canddata[0].data = collection.canddata[0].data[:3]


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"spectra": False}, "no_spectrum"),
        ({"edit": flag_nearly_all}, "too_few_channels"),
        ({"edit": spoil_shape}, "error"),
    ],
)
def test_a_candidate_that_cannot_be_scored_gets_a_status_and_no_number(
    run, tmp_path, options, status
):
    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 0, 1, **options))
    result = run("score", "a.pkl", "--json")
    (document,) = result.documents
    assert document["kalman_status"] == status
    assert document["snr1"] == 7
    assert result.status == (1 if status == "error" else 0)
    numbers = {"kalman_snr", "kalman_logp", "kalman_snr_pk", "kalman_score", "kalman_q"}
    assert numbers.isdisjoint(document)


def test_a_marker_row_is_no_candidate_and_an_unknown_time_is_left_out(tmp_path):
    def edit(collection):
        collection.array["integration"][0] = -1
        collection.prefs.segmenttimes = None

    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 3, 2, spectra=False, edit=edit))
    (candidate,) = candidates(tmp_path / "a.pkl")
    assert (candidate.fields["integration"], candidate.fields["candmjd"]) == (31, None)


def segments_and_error(content, tmp_path):
    (tmp_path / "a.pkl").write_bytes(content)
    segments = []
    try:
        for batch in read_candidates(tmp_path / "a.pkl"):
            segments += [candidate.fields["segment"] for candidate in batch.candidates]
    except SourceError as error:
        return segments, str(error)
    pytest.fail("no fault was reported")


@pytest.mark.parametrize("protocol", [0, 1, 2, 3, 4, 5])
def test_a_torn_segment_costs_only_itself_wherever_it_is_torn(tmp_path, rng, protocol):
    first, torn, *rest = (segment_pickle(0, n, 1, protocol=protocol) for n in range(4))
    for kept in [*range(1, 60, 7), *rng.integers(60, len(torn), 8), len(torn) - 1]:
        segments, error = segments_and_error(first + torn[:kept] + b"".join(rest), tmp_path)
        assert segments == [0, 2, 3]
        assert f"at byte {len(first):,}" in error


@pytest.mark.parametrize("junk", [b"\x80", bytes(9000), pickle.dumps(MakesFolder())])
def test_junk_anywhere_costs_no_segment(tmp_path, junk):
    one, two = (segment_pickle(0, n, 1) for n in range(2))
    for parts in ((junk, one, two), (one, junk, two), (one, two, junk)):
        assert segments_and_error(b"".join(parts), tmp_path)[0] == [0, 1]


def test_pickles_are_found_across_the_edges_of_what_is_read_at_once(tmp_path, monkeypatch):
    parts = [segment_pickle(0, n, 1, spectra=False) for n in range(6)]
    for size in (7, 64, len(parts[0]) - 1, len(parts[0])):
        monkeypatch.setattr(stream, "_CHUNK_BYTES", size)
        content = b"".join(part + part[:200] for part in parts)
        assert segments_and_error(content, tmp_path)[0] == list(range(6))


def test_a_run_carries_on_past_a_tear_and_goes_on_reporting_it(run, tmp_path):
    path = tmp_path / "a.pkl"
    path.write_bytes(segment_pickle(0, 0, 1) + segment_pickle(0, 1, 1)[:5000])
    command = ("reprocess", "a.pkl", "--store", "a.sqlite", "--json")
    assert len(run(*command).documents) == 1
    with path.open("ab") as file:
        file.writelines(segment_pickle(0, n, 200, spectra=False) for n in (2, 3, 4))
    for expected in (600, 0):
        result = run(*command)
        assert (result.status, len(result.documents)) == (1, expected)
        assert "was left unfinished" in result.err


def test_a_pickle_over_the_limit_is_passed_over_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "MAX_PICKLE_BYTES", 1 << 20)
    small = [segment_pickle(0, n, 1, spectra=False) for n in (0, 2)]
    content = segment_pickle(0, 1, 60).join(small)
    segments_and_error(content, tmp_path)  # for its imports
    tracemalloc.start()
    segments, error = segments_and_error(content, tmp_path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (segments, "is larger than 1,048,576 bytes" in error) == ([0, 2], True)
    assert peak < len(content) / 3


def test_a_hole_larger_than_the_limit_does_not_cost_the_pickle_before_it(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "MAX_PICKLE_BYTES", 1 << 20)
    content = bytes(1 << 21).join(segment_pickle(0, n, 1) for n in range(2))
    assert segments_and_error(content, tmp_path)[0] == [0, 1]


def with_ranges(collection):
    collection.prefs.dmarr = range(0, 600, 300)
    collection.prefs.spw = range(4)
    collection.prefs.other = {"a"}
    collection.prefs.dtarr = range(1, 2)
    collection.canddata[0].data = np.asfortranarray(collection.canddata[0].data.filled(0))


@pytest.mark.parametrize("edit", [None, with_ranges])
@pytest.mark.parametrize("protocol", [0, 1, 2, 3, 5])
def test_every_protocol_and_a_range_give_the_same_scores(run, tmp_path, protocol, edit):
    (tmp_path / "usual.pkl").write_bytes(segment_pickle(0, 0, 2))
    (tmp_path / "other.pkl").write_bytes(segment_pickle(0, 0, 2, edit=edit, protocol=protocol))
    usual, other = (run("score", f"{name}.pkl", "--json").documents for name in ("usual", "other"))
    assert len(usual) == 2
    for name in ("candId", "canddm", "canddt", "kalman_nchan", "kalman_snr"):
        assert [item[name] for item in other] == pytest.approx([item[name] for item in usual])


def test_an_endless_range_is_refused(tmp_path):
    def edit(collection):
        collection.prefs.chans = range(1 << 40)

    _, error = segments_and_error(segment_pickle(0, 0, 1, edit=edit), tmp_path)
    assert "a range has" in error


def test_what_python_2_wrote_is_read(run):
    result = run("score", Path(__file__).parent / "python2" / "cands.pkl", "--json")
    first, second = result.documents
    assert (first["candId"], first["canddm"]) == ("made.1.1_seg0-i20-dm1-dt0", 300)
    assert first["kalman_nchan"] == 32
    assert first["kalman_snr"] == second["kalman_snr"] > 11


def test_a_collection_that_cannot_be_described_costs_no_other(run, tmp_path):
    def spoil(collection):
        collection.prefs.segmenttimes = [None, None]

    segments = [segment_pickle(0, n, 2, edit=spoil if n == 1 else None) for n in range(3)]
    (tmp_path / "a.pkl").write_bytes(b"".join(segments))
    result = run("score", "a.pkl", "--json")
    assert sorted(item["segment"] for item in result.documents) == [0, 0, 2, 2]
    assert result.failed(1, "is damaged")
