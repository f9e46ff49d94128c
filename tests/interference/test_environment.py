import numpy as np

from rfkalman import score, score_file

PATTERN = np.exp(-(((np.arange(256) - 100) / 12) ** 2))


def scored(waterfall, **settings):
    np.savez("cut.npz", data_freq_time=waterfall)
    (document,) = score_file("cut.npz", config={"scoring": settings})
    return document


def flickering(rng):
    """A band that flickers for 40 of 1,000 samples, and most strongly in the middle."""
    waterfall = rng.normal(size=(1000, 256))
    waterfall[480:520] += rng.choice([-1.3, 1.3], (40, 1)) * PATTERN
    waterfall[500] += 6 * PATTERN
    return waterfall


def test_interference_that_lasts_only_a_little_longer_than_the_candidate_is_seen(rng):
    document = scored(flickering(rng))
    assert "rfi_environment" in document["kalman_flags"]
    assert document["kalman_disturbance"] > 1
    assert document["kalman_snr"] <= document["snr1"]


def test_the_test_can_be_turned_off(rng):
    document = scored(flickering(rng), test_environment=False)
    assert document["kalman_flags"] == ["poor_fit"]
    assert document["kalman_snr"] > document["snr1"] + 5


def test_missing_samples_do_not_hide_disturbed_neighbours(rng):
    block = rng.normal(size=(200, 256)) + rng.normal(0, 1.5, (200, 1)) * PATTERN
    block[30:] = np.nan
    assert "rfi_environment" in score(rng.normal(size=256), 7, noise=block).flags


def test_a_bursts_other_components_are_not_a_bad_environment(rng):
    waterfall = rng.normal(size=(1000, 256))
    waterfall[[492, 496, 505, 509]] += 1.5 * PATTERN
    waterfall[500] += 5 * PATTERN
    assert scored(waterfall)["kalman_flags"] == ["poor_fit"]
