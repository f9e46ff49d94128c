import json
import os
import pickle
import struct
import sys

import numpy as np
import pytest

from rfkalman.errors import SourceError
from rfkalman.sources import read_candidates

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
def test_band_limited_bursts_gain_and_flat_ones_do_not(run, data, version):
    documents = run("score", data / "rfpipe" / f"cands_sim_rfpipe{version}.pkl", "--json").documents
    limited = [item for item in documents if any(part in item["candId"] for part in BAND_LIMITED)]
    flat = [item for item in documents if item not in limited]
    assert (len(limited), len(flat)) == (6, 5)
    assert all(min(item["kalman_snr_pk"], item["kalman_snr"]) > 25 for item in limited)
    assert all(
        abs(item[name] - item["snr1"]) < 1.5
        for item in flat
        for name in ("kalman_snr_pk", "kalman_snr")
    )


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
