"""Each row of the README in the reference data's folder ``misread``."""

import pytest

AT = "--dm 300 --time 1.5"


@pytest.fixture
def rfkalman(run, data, monkeypatch):
    monkeypatch.chdir(data / "misread")
    return lambda words: run(*words.split(), "--json")


def snrs_of(result):
    assert result.status == 0, result.err
    return [document["kalman_snr"] for document in result.documents]


@pytest.mark.parametrize("name", ["one_component", "three_components", "scattered"])
def test_a_burst_that_fills_its_cut_out_is_bright(rfkalman, name):
    (snr,) = snrs_of(rfkalman(f"score {name}.npz"))
    assert 30 < snr < 40


@pytest.mark.parametrize(
    ("words", "snrs", "said"),
    [
        (f"score plain.fil {AT}", [15.4], ""),
        ("score semicolon_in_note.csv --data two_bursts.fil", [15.4, 12.8], ""),
        (f"score four_products.fil {AT}", [16.2], "the first two are summed"),
        (f"score four_products.fil {AT} --products iquv", [2.5], ""),
        (f"score refdm_still_dispersed.fil {AT}", [15.4], "still dispersed"),
        ("score refdm_still_dispersed.fil", [15.4], "still dispersed"),
        (f"score subbands.fil {AT}", [15.4], "still dispersed"),
        ("search refdm_still_dispersed.fil --max-dm 400", [15.4], "still dispersed"),
        ("search subbands.fil --max-dm 400", [15.4], "still dispersed"),
        (f"score dedispersed_no_key.fil {AT}", [3.6], "give --removed-dm 300"),
        (f"score dedispersed_no_key.fil {AT} --removed-dm 300", [11.8], ""),
        ("score sub_burst.csv", [60.5, 15.2], ""),
        ("search end.fil", [], "At DM 1000 that is the last 1.04 s of 4.096 s"),
        (f"score fractional_weights.fits {AT}", [13.5], ""),
        ("score t2_seconds.cand --data plain.fil", [15.4], ""),
        ("score t2_seconds.cand --data plain.fil --list-format t2", [15.4], ""),
        (f"score plain.fil {AT} --config fractional_sigma.yml", [15.4], ""),
        (f"score big_endian.fil {AT}", [15.4], ""),
    ],
)
def test_the_right_value_comes_back_and_any_assumption_is_said(rfkalman, words, snrs, said):
    result = rfkalman(words)
    assert snrs_of(result) == pytest.approx(snrs, abs=0.3)
    assert said in result.err if said else not result.err


def test_the_search_gives_a_still_dispersed_burst_its_own_dm(rfkalman):
    (document,) = rfkalman("search refdm_still_dispersed.fil").documents
    assert document["kalman_dm"] == pytest.approx(300, abs=2)


@pytest.mark.parametrize(
    "words", ["search sparse_2bit.fil", "score sparse_2bit.fil --dm 9 --time 1"]
)
def test_a_starved_digitiser_is_refused_with_the_cause(rfkalman, words):
    result = rfkalman(words)
    assert (result.status, result.documents) == (1, [])
    assert "of its samples at one level" in result.err


def test_the_chime_releases_keys_are_read(rfkalman):
    (document,) = rfkalman("score release_keys.npz --dm 349").documents
    band = document["kalman_band_low_mhz"], document["kalman_band_high_mhz"]
    assert band == pytest.approx((460, 540), abs=15)
    assert (document["canddt"], document["kalman_dispersion"]) == (0.004, "shown")


def test_a_wrong_dm_is_mended_by_the_fit(rfkalman):
    (document,) = rfkalman("score plain.fil --dm 290 --time 1.5").documents
    assert abs(document["kalman_dm"] - 300) < 3 * document["kalman_dm_error"] < 5
