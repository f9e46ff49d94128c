"""Real interference and real bursts, and files of awkward noise."""

import pytest

from rfkalman import score_file
from rfkalman.model.flags import is_interference
from rfkalman.model.rescue import is_rescued

# kalman_snr under method version 1, which had no test for dispersion.
PULSES = {
    "gbt/burst_753664": 9.40,
    "gbt/burst_926208": 13.93,
    "gbt/burst_986368": 49.23,
    "pathfinder/pulse_3b99f389": 7.96,
    "pathfinder/pulse_9f1e2619": 10.79,
    "pathfinder/pulse_de972732": 25.23,
    "pathfinder/pulse_f3b77aea": 13.29,
}


def flagged(document):
    return is_interference(document["kalman_flags"])


def test_no_labelled_interference_is_rescued_and_at_most_three_pass(data):
    documents = [score_file(path)[0] for path in data.glob("labelled/*/rfi_*.npz")]
    assert len(documents) == 16
    assert not any(is_rescued(document, 8) for document in documents)
    assert sum(item.get("kalman_snr", 0) >= 8 and not flagged(item) for item in documents) <= 3


@pytest.mark.parametrize(("name", "before"), PULSES.items())
def test_no_labelled_pulse_is_flagged_or_loses_three_per_cent(data, name, before):
    (document,) = score_file(data / "labelled" / f"{name}.npz")
    assert not flagged(document)
    assert document["kalman_snr"] > 0.97 * before


def test_no_other_real_burst_is_flagged(data):
    paths = [*data.glob("bursts/*.h5"), *data.glob("bursts/*.npz")]
    paths += data.glob("rfpipe/cands_sdm_cal_*.pkl")
    documents = [item for path in paths for item in score_file(path)]
    documents += [score_file(path, 475.284, 2.029)[0] for path in data.glob("bursts/*.fi*")]
    assert len(documents) == 8
    assert not any(map(flagged, documents))


def test_a_search_of_two_lines_of_interference_yields_nothing_unflagged(run, data):
    result = run("search", data / "rfi" / "test_4pol.fits", "--threshold", 6, "--json")
    assert result.documents
    assert all(map(flagged, result.documents))
    assert run("search", data / "rfi" / "test_4pol.fits", "--json").documents == []


@pytest.mark.parametrize(
    ("name", "limit"),
    [("your_padded_noise.h5", 5), ("padded_noise.npz", 5), ("noise_16384x19.npz", 5.5)],
)
def test_awkward_noise_does_not_score(data, name, limit):
    (document,) = score_file(data / "awkward" / name)
    assert document["kalman_snr"] < limit


def test_a_flat_burst_with_few_samples_has_no_structure(data):
    assert score_file(data / "awkward" / "flat_16384x38.npz")[0]["kalman_logp"] > -5


def test_a_clean_burst_in_a_resized_cut_out_has_no_flag(data):
    assert score_file(data / "awkward" / "your_128_to_256_channels.h5")[0]["kalman_flags"] == []
