"""Each row of the README in the reference data's folder ``awkward``."""

import pytest

AT = "--dm 300 --time 2"


@pytest.fixture
def score(run, data, monkeypatch):
    monkeypatch.chdir(data / "awkward")

    def score(arguments):
        result = run("score", *arguments.split(), "--json")
        assert result.status == 0, result.err
        (document,) = result.documents
        return document

    return score


@pytest.mark.parametrize(
    ("name", "limit"),
    [("your_padded_noise.h5", 5), ("padded_noise.npz", 5), ("noise_16384x19.npz", 5.5)],
)
def test_noise_does_not_score(score, name, limit):
    assert score(name)["kalman_snr"] < limit


def test_flat_bursts_have_no_structure_and_no_flag(score):
    assert score("flat_16384x38.npz")["kalman_logp"] > -5
    assert score("your_128_to_256_channels.h5")["kalman_flags"] == []


@pytest.mark.parametrize(
    "arguments",
    [
        "your.csv",
        "wide.fil --dm 100 --time 0.808",
        "wide_DM100.00.singlepulse --data wide.fil",
        "wide.trigger",
    ],
)
def test_the_wide_pulse_is_found(score, arguments):
    document = score(arguments)
    assert document == score("wide.cand")
    assert document["snr1"] == pytest.approx(17.3, abs=0.05)


@pytest.mark.parametrize(
    "arguments",
    [
        f"plain.fil {AT}",
        "split.singlepulse split_0001.fits split_0002.fits",
        "split.singlepulse --data split_0001.fits --data split_0002.fits",
        f"dropped_rows.fits {AT}",
        f"int8_no_signed_key.fil {AT}",
        f"uint16.fits {AT}",
        "fredda_9_columns.cand --data plain.fil",
        "craco.txt --data plain.fil",
        f"custom_keys.fil {AT}",
        "transientx.cands --data plain.fil",
        "mjd.csv --data plain.fil",
        "dm_unit.csv --data plain.fil",
        "fetch_no_header.csv --data plain.fil",
        "lists/relative.csv",
        f"blimpy_layout.h5 {AT}",
    ],
)
def test_the_plain_pulse_is_found(score, arguments):
    document = score(arguments)
    assert document["snr1"] == pytest.approx(20.6, abs=0.05)
    assert (document["canddm"], document["candtime"], document["kalman_flags"]) == (300, 2, [])


def test_what_cannot_be_found_whole_is_flagged(score):
    assert "sweep_off_data" in score("split.singlepulse split_0001.fits")["kalman_flags"]
    late = score("late_60ms.singlepulse --data plain.fil")
    assert late["kalman_flags"] == ["listed_snr_not_found"]


@pytest.mark.parametrize("name", ["chime_layout.h5", "frbgui.npz", "hz.npz"])
def test_a_waterfall_keeps_its_metadata(score, name):
    document = score(name)
    assert document["snr1"] == pytest.approx(20, abs=0.5)
    assert (document["canddt"], document["kalman_band_low_mhz"]) == (0.004, 1248)
