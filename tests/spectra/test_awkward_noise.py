"""Noise as pipelines leave it. `rfkalman study calibration` measures the false-alarm rates."""

import numpy as np
import pytest

from rfkalman import Config, score_file
from rfkalman.model.candidate import Candidate
from rfkalman.scoring.records import record_of
from rfkalman.spectra.noise.levels import level_map, varies
from rfkalman.spectra.noise.padding import without_padding
from rfkalman.spectra.phased import phased_burst


def scored(waterfall):
    np.savez("cut.npz", data_freq_time=waterfall)
    (document,) = score_file("cut.npz")
    return document


def with_burst(rng, nchan=128, snr=16):
    waterfall = rng.normal(size=(256, nchan))
    waterfall[100, : nchan // 4] += snr / np.sqrt(nchan // 4)
    return waterfall


@pytest.mark.parametrize("rows", [slice(0, 40), slice(90, 100), slice(200, None)])
def test_a_constant_stretch_is_masked_with_one_more_sample_each_side(rng, rows):
    waterfall = rng.normal(size=(256, 16))
    waterfall[rows, 3:9] = 0.25
    padding = np.zeros((256, 16), dtype=bool)
    padding[max(rows.start - 1, 0) : (rows.stop or 256) + 1, 3:9] = True
    np.testing.assert_array_equal(np.isnan(without_padding(waterfall)), padding)


@pytest.mark.parametrize("levels", [2, 4, 256])
def test_samples_that_repeat_by_chance_are_kept(rng, levels):
    assert np.isfinite(without_padding(rng.integers(levels, size=(2000, 64)).astype(float))).all()


def test_a_dropped_spectrum_is_masked_and_a_saturated_pulse_is_not(rng):
    waterfall = np.rint(rng.normal(128, 10, (256, 64)))
    waterfall[30] = 0
    waterfall[100:120] = 255
    assert np.isnan(without_padding(waterfall)).any(axis=1).nonzero()[0].tolist() == [30]


def test_a_burst_scores_the_same_beside_padding(rng):
    waterfall = with_burst(rng)
    padded = np.concatenate((waterfall, np.full((600, 128), 0.1)))
    assert scored(padded)["kalman_snr"] == pytest.approx(scored(waterfall)["kalman_snr"], rel=0.02)


@pytest.mark.parametrize("kept", [3, 5, 8])
def test_almost_all_padding_gets_a_status_and_no_number(rng, kept):
    waterfall = np.zeros((64, 128))
    waterfall[:kept] = rng.normal(size=(kept, 128))
    document = scored(waterfall)
    assert document["kalman_status"] == "no_noise"
    assert "kalman_snr" not in document


@pytest.mark.parametrize("factor", [2, 3, 8])
def test_repeating_channels_changes_nothing(rng, factor):
    waterfall = with_burst(rng, nchan=64)
    plain = scored(waterfall)
    resized = scored(np.repeat(waterfall, factor, axis=1))
    assert (resized["kalman_nchan"], resized["kalman_flags"]) == (plain["kalman_nchan"], [])
    assert resized["kalman_snr"] == pytest.approx(plain["kalman_snr"], rel=1e-6)


def test_a_burst_in_interpolated_channels_keeps_its_score_and_is_not_interference(rng):
    waterfall = with_burst(rng, nchan=96)
    places = np.linspace(0, 95, 256)
    resized = scored(np.array([np.interp(places, np.arange(96), row) for row in waterfall]))
    assert resized["kalman_flags"] == []
    assert resized["kalman_snr"] == pytest.approx(scored(waterfall)["kalman_snr"], rel=0.1)


def test_a_burst_keeps_its_score_where_the_gain_changes(rng):
    waterfall = with_burst(rng)
    changing = scored(waterfall * np.exp(rng.normal(0, 0.4, (256, 1))))
    assert changing["integration"] == 100
    assert changing["kalman_snr"] == pytest.approx(scored(waterfall)["kalman_snr"], rel=0.2)


def test_one_noisy_row_is_not_structure(rng):
    for _ in range(10):
        waterfall = rng.normal(size=(128, 256))
        waterfall[60] *= 3
        assert scored(waterfall)["kalman_snr"] < 5


def test_levels_are_found_in_steps_and_not_in_steady_noise(rng):
    truth = np.where(np.arange(60)[:, None] * 4 > np.arange(224), 1.0, 0.1)
    dof = np.full(truth.shape, 2.0)
    power = rng.chisquare(2, truth.shape)
    assert not varies(power, dof)
    assert varies(power * truth, dof)
    errors = np.log(level_map(power * truth, dof, np.ones(60, dtype=bool)).variance / truth)
    errors -= np.median(errors, axis=0)  # each channel's own level is estimated later
    assert np.median(np.abs(errors)) < 0.15


def test_a_bright_burst_that_leaks_into_the_imaginary_part_is_not_taken_for_a_noisy_row(rng):
    data = rng.standard_normal((60, 224, 4), dtype=np.float32).view(np.complex64)
    data[30, 50:110] += 10 + 5j
    assert phased_burst(data, 30, None, 5.0).noise.level_dof == 0


def test_a_burst_is_found_among_lost_spectra(rng):
    data = rng.standard_normal((60, 224, 4), dtype=np.float32).view(np.complex64)
    data[30, 50:106] += 1.5
    lossy = data * np.where(np.arange(60) > 33, 0.3, 1)[:, None, None]
    snrs = [
        record_of(
            Candidate({"candId": "a", "snr1": 8}, phased_burst(window, 30, None, 5.0)), Config()
        ).document["kalman_snr"]
        for window in (data, lossy)
    ]
    assert snrs[1] == pytest.approx(snrs[0], rel=0.1)


@pytest.mark.filterwarnings("error")
def test_any_mix_of_faults_gets_a_verdict_and_never_a_failure(rng):
    for _ in range(150):
        ntime, nchan = rng.integers(16, 120), rng.choice([8, 16, 40, 200])
        waterfall = rng.normal(size=(ntime, nchan)) * np.exp(rng.normal(0, 0.5, (ntime, 1)))
        for value in rng.choice([0.0, np.nan, np.inf, 1e6], rng.integers(4)):
            start, low = rng.integers(ntime), rng.integers(nchan) * rng.integers(2)
            waterfall[start : start + rng.integers(1, ntime), low:] = value
        waterfall = np.repeat(waterfall, rng.integers(1, 4), axis=1)
        labels = {"freqs": np.linspace(400, 800, waterfall.shape[1]), "tsamp": 1e-3}
        np.savez("cut.npz", data_freq_time=waterfall, dm=rng.choice([np.nan, 0, 30]), **labels)
        (document,) = score_file("cut.npz")
        assert document["kalman_status"] != "error", document


@pytest.mark.parametrize(
    "digitised",
    [lambda x: x > 1.5, lambda x: np.rint(0.4 * x), lambda x: x > np.linspace(-1.5, 1.5, 256)],
    ids=["sparse one bit", "low gain", "a slope in one bit"],
)
def test_noise_that_is_weak_for_its_digitiser_is_neither_padding_nor_a_burst(rng, digitised):
    for _ in range(6):
        waterfall = digitised(rng.normal(size=(256, 256))).astype(float)
        assert np.isnan(without_padding(waterfall)).mean() < 0.002
        assert scored(waterfall)["kalman_snr"] < 8


def test_single_samples_that_were_filled_in_are_masked(rng):
    waterfall = rng.normal(size=(256, 64))
    filled = rng.random(waterfall.shape) < 0.4
    masked = np.isnan(without_padding(np.where(filled, np.median(waterfall, axis=0), waterfall)))
    assert masked[filled].all()
    assert masked[~filled].mean() < 0.01
