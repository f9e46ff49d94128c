"""A burst that fills much of its cut-out is bright, or is flagged. Noise that drifts is neither."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from rfkalman import Config
from rfkalman.model.saved_spectrum import unpack
from rfkalman.scoring.assessment import assess
from rfkalman.scoring.records import record_of
from rfkalman.sources import Labels, ReadOptions, waterfall_candidate
from rfkalman.spectra.noise.emission import floor_of
from rfkalman.spectra.noise.normalise import normalised

SAYS_NOTHING_OF_BRIGHTNESS = {"pooled_noise", "poor_fit", "narrow_features", "interference_nearby"}


def record_for(waterfall, has_freqs=True):
    freqs = np.linspace(1200, 1500, waterfall.shape[1]) if has_freqs else None
    labels = Labels(axes="time,freq", freqs_mhz=freqs, sample_s=1e-3, dm=500.0)
    return record_of(waterfall_candidate(Path("a"), waterfall, labels, ReadOptions()), Config())


def scored(waterfall, has_freqs=True):
    return record_for(waterfall, has_freqs).document


def is_unflagged_and_faint(document):
    is_flagged = set(document["kalman_flags"]) - SAYS_NOTHING_OF_BRIGHTNESS
    return document["kalman_status"] == "ok" and document["kalman_snr"] < 8 and not is_flagged


def some_spectrum(rng, nchan):
    if rng.random() < 0.4:
        return np.ones(nchan)
    offsets = (np.linspace(0, 1, nchan) - rng.uniform(0.1, 0.9)) / rng.uniform(0.2, 0.6)
    return np.exp(-4 * np.log(2) * offsets**2)


def component(profile, spectrum, snr):
    shape = np.outer(profile, spectrum)
    return snr * shape / np.linalg.norm(shape)


def gaussian(ntime, centre, sigma):
    return np.exp(-0.5 * ((np.arange(ntime) - centre) / sigma) ** 2)


@pytest.mark.parametrize("seed", range(4))
def test_adding_components_never_hides_a_bright_burst(seed):
    rng = np.random.default_rng([29, seed])
    kept = []
    for _ in range(15):
        ntime, nchan = rng.choice([128, 256, 512]), rng.choice([32, 64, 128])
        spectrum, snr = some_spectrum(rng, nchan), rng.uniform(20, 100)
        waterfall = rng.standard_normal((ntime, nchan))
        waterfall += component(gaussian(ntime, ntime / 2, ntime / 64), spectrum, snr)
        alone = scored(waterfall)["kalman_snr"]
        assert alone > 15
        for _ in range(3):
            profile = gaussian(ntime, ntime * rng.uniform(0.25, 0.75), ntime / rng.uniform(25, 100))
            own = spectrum if rng.random() < 0.5 else some_spectrum(rng, nchan)
            waterfall += component(profile, own, snr * rng.uniform(0.2, 1))
            document = scored(waterfall)
            assert not is_unflagged_and_faint(document)
            kept.append(document.get("kalman_snr", 0) / alone)
    assert np.percentile(kept, 10) > 0.8


PROFILES = {
    "gaussian": lambda u: np.exp(-0.5 * (6 * (u - 0.5)) ** 2),
    "scattered": lambda u: np.exp(-5 * np.abs(u)) * (u >= 0),
    "flat-topped": lambda u: 1.0 * ((u >= 0) & (u < 1)),
    "three peaks": lambda u: np.sin(3 * np.pi * u) ** 4 * ((u >= 0) & (u < 1)),
}


@pytest.mark.parametrize("profile", PROFILES)
def test_cropping_to_a_quarter_of_noise_never_hides_a_bright_burst(profile):
    rng = np.random.default_rng([29, list(PROFILES).index(profile)])
    bright = []
    for _ in range(12):
        length, nchan = rng.choice([48, 96, 300]), rng.choice([32, 64, 128])
        phases = np.arange(-4 * length, 5 * length) / length
        snr = 25 * 20 ** rng.random()
        whole = rng.standard_normal((len(phases), nchan))
        whole += component(PROFILES[profile](phases), some_spectrum(rng, nchan), snr)
        for noise_share in (0.75, 0.5, 0.25):
            spare = round(length * noise_share / (1 - noise_share))
            first = 4 * length - rng.integers(spare + 1)
            document = scored(whole[first : first + length + spare], has_freqs=rng.random() < 0.7)
            assert not is_unflagged_and_faint(document), (length, nchan, snr, noise_share)
            bright.append(document.get("kalman_snr", 0) > 8)
    assert np.mean(bright) > 0.5  # the rest are flagged, or have a status


def test_a_burst_that_leaves_a_tenth_of_its_file_gets_a_status_and_no_number(rng):
    phases = (np.arange(256) - 15) / 226
    burst = component(PROFILES["flat-topped"](phases), np.ones(64), 1000)
    document = scored(rng.standard_normal((256, 64)) + burst)
    assert document["kalman_status"] == "no_noise"
    assert "kalman_snr" not in document


def test_a_burst_that_leaves_nothing_is_flagged_and_stays_so_when_it_is_rescored(rng):
    burst = component(gaussian(256, 128, 80), np.ones(16), 300)
    record = record_for(rng.standard_normal((256, 16)) + burst, has_freqs=False)
    assert "conflicting_snr" in record.document["kalman_flags"]
    again = assess(unpack(record.packed), record.document["snr1"], Config().scoring)
    assert "conflicting_snr" in again.score.flags


def test_a_pulsars_other_pulses_are_not_its_noise(rng):
    pulses = sum(gaussian(1000, centre, 3) for centre in range(20, 1000, 40))
    waterfall = rng.standard_normal((1000, 64)) + component(pulses, np.ones(64), 20 * 25**0.5)
    assert scored(waterfall)["kalman_snr"] == pytest.approx(20, abs=3.5)


@pytest.mark.parametrize("drift", [0.5, 3])
def test_noise_that_drifts_is_not_taken_for_a_burst_on_a_floor(rng, drift):
    snrs = []
    for _ in range(30):
        level = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal(600))[88:, None]
        document = scored(rng.standard_normal((512, 64)) + drift * level / 8)
        snrs.append(document.get("kalman_snr", 0))
    assert np.median(snrs) < 4
    assert max(snrs) < 8


def test_ordinary_bursts_and_noise_are_not_flagged(rng):
    for snr in np.tile([0, 6, 10, 20, 100], 8):
        burst = component(gaussian(256, 128, rng.uniform(0.5, 8)), some_spectrum(rng, 64), snr)
        assert (
            "conflicting_snr" not in scored(rng.standard_normal((256, 64)) + burst)["kalman_flags"]
        )


@pytest.mark.parametrize("drift", [lambda u: u > 0.3, lambda u: np.exp(3 * u), lambda u: u**6])
def test_a_baseline_that_rises_and_stays_high_is_no_burst_on_a_floor(rng, drift):
    level = 1.0 * drift(np.linspace(0, 1, 600))
    z = rng.standard_normal((600, 64)) + (level / level.std())[:, None]
    assert floor_of(normalised(z).z, slice(520, 595)).rows is None


def test_components_that_drift_down_the_band_are_not_each_others_noise(rng):
    for nchan in (16, 64, 256):
        waterfall = rng.standard_normal((256, nchan))
        for step in range(4):
            band = np.arange(nchan) * 8 // nchan == 5 - step
            waterfall += component(gaussian(256, 80 + 30 * step, 5), band, 25 - 2 * step)
        document = scored(waterfall)
        assert document["kalman_snr"] > 10  # so few stretches of noise make its structure cautious
        assert "rfi_environment" not in document["kalman_flags"]
