import json

import numpy as np
import pytest

from rfkalman import fit_tail, kalman_score, log_tail
from rfkalman.model.method import DEFAULT_Q

from ..support import naive

Q = np.array(DEFAULT_Q)


def rough_noise(rng, nchan):
    std = np.exp(rng.normal(0, 0.5, nchan))
    std[rng.permutation(nchan)[: rng.integers(nchan // 2)]] = 0
    return std


def test_the_reference_values_are_matched(data):
    reference = json.loads((data / "reference" / "kalman.json").read_text())
    assert len(reference["cases"]) == 5
    for case in reference["cases"]:
        scores = kalman_score(case["spectrum"], case["std"], reference["q"])
        assert scores == pytest.approx(case["score"], abs=1e-6)
        assert log_tail(scores, case["std"], reference["q"]) == pytest.approx(
            case["log_tail"], abs=0.25
        )


@pytest.mark.parametrize("nchan", [4, 9, 50, 131])
@pytest.mark.parametrize("nq", [1, 8, 11])
def test_scores_equal_dense_algebra(rng, nchan, nq):
    std = rough_noise(rng, nchan)
    q = np.geomspace(1e-4, 10, nq)
    spectra = rng.normal(3, 2, (7, nchan))
    expected = [[naive.score(spectrum, std, rate) for rate in q] for spectrum in spectra]
    np.testing.assert_allclose(kalman_score(spectra, std, q), expected, atol=1e-7)


def test_process_noise_scales_each_step(rng):
    spectrum = rng.normal(size=40)
    std = rough_noise(rng, 40)
    factors = rng.random(40) * 3
    expected = naive.score(spectrum, std, 0.1, np.append(0, np.cumsum(factors[:-1])))
    assert kalman_score(spectrum, std, [0.1], process_noise=factors) == pytest.approx([expected])


@pytest.mark.parametrize("direction", [1, -1])
def test_a_gap_in_frequency_is_that_many_masked_channels(rng, direction):
    spectrum = rng.normal(size=60)
    std = np.ones(60)
    std[20:35] = 0
    freqs = (2.5 + direction * 0.004 * np.arange(60)).astype(np.float32)
    kept = std > 0
    np.testing.assert_allclose(
        kalman_score(spectrum[kept], std[kept], Q, freqs=freqs[kept]),
        kalman_score(spectrum, std, Q),
    )


def test_every_way_of_masking_agrees(rng):
    spectra = rng.normal(size=(3, 30))
    std = np.ones(30)
    mask = rng.random(30) < 0.3
    expected = kalman_score(spectra, np.where(mask, 0, std), Q)
    for values, noise in [
        (spectra, np.where(mask, np.nan, std)),
        (spectra, np.where(mask, np.inf, std)),
        (spectra, np.ma.array(std, mask=mask)),
        (np.where(mask, np.nan, spectra), std),
        (np.ma.array(spectra, mask=np.tile(mask, (3, 1))), std),
    ]:
        np.testing.assert_allclose(kalman_score(values, noise, Q), expected)


def test_each_spectrum_may_have_its_own_mask(rng):
    spectra = rng.normal(size=(2, 3, 30))
    spectra[0, 1, 4] = spectra[1, 0, 9:] = spectra[1, 2] = np.nan
    scores = kalman_score(spectra, np.ones(30), Q)
    assert scores.shape == (2, 3, 8)
    assert np.isnan(scores[1, 2]).all()
    for index in [(0, 0), (0, 1), (1, 0)]:
        assert scores[index][2] == pytest.approx(
            naive.score(spectra[index], 1.0 * np.isfinite(spectra[index]), Q[2])
        )


@pytest.mark.parametrize("unit", [1e-200, 1e-26, 1e200])
def test_units_and_offsets_do_not_matter(rng, unit):
    spectrum = rng.normal(size=64)
    std = rough_noise(rng, 64)
    np.testing.assert_allclose(
        kalman_score((spectrum + 1e4) * unit, std * unit, Q),
        kalman_score(spectrum, std, Q),
        atol=1e-6,
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.ones(5), np.ones(6), Q), "5 channels"),
        ((np.ones(5), -np.ones(5), Q), "negative"),
        ((np.ones(5), np.zeros(5), Q), "unmasked"),
        ((np.ones(5), np.ones(5), [0.1, -1]), "q must"),
        ((np.ones(5), np.ones(5), []), "q must"),
        ((np.ones(5) * 1j, np.ones(5), Q), "real numbers"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        kalman_score(*arguments)


@pytest.mark.parametrize("nchan", [8, 13, 64, 300])
def test_the_tail_equals_a_contour_integral(rng, nchan):
    std = rough_noise(rng, nchan)
    for q in (3, 0.1, 0.001):
        weights, log_det = naive.weights(std, q)
        mean = weights.sum()
        spread = np.sqrt(2 * weights @ weights)
        forms = np.append(
            mean + spread * np.array([-0.5, -1e-4, 0, 1e-4, 0.3, 3, 20, 300]), 1e6 * mean
        )
        expected = [naive.log_tail(weights, form) for form in forms]
        assert log_tail((forms - log_det) / 2, std, q) == pytest.approx(expected, abs=0.2, rel=1e-4)


def test_the_tail_is_right_for_16384_channels():
    nchan = 16384
    q = 0.01
    # With even noise the modes are cosines, but for one that the first channel's prior shifts.
    weights = q / (q + 4 * np.sin(np.pi * np.arange(1, nchan) / (2 * nchan)) ** 2)
    silent = kalman_score(np.zeros(nchan), np.ones(nchan), [q])[0]
    forms = weights.sum() + np.sqrt(2 * weights @ weights) * np.array([-1, 0, 2, 8, 50])
    expected = [naive.log_tail(weights, form) for form in forms]
    assert log_tail(silent + forms / 2, np.ones(nchan), q) == pytest.approx(
        expected, abs=0.05, rel=0.01
    )


@pytest.mark.parametrize("nchan", [8, 33, 336, 2048, 16384])
def test_the_tail_falls_steadily_from_below_the_mean_to_any_brightness(rng, nchan):
    std = rough_noise(rng, nchan)
    drawn = kalman_score(rng.normal(size=(50, nchan)) * std, std, Q)
    steps = np.concatenate((np.linspace(-6, 6, 181), np.geomspace(6.1, 1e13, 70)))
    tails = log_tail(drawn.mean(axis=0) + steps[:, None] * drawn.std(axis=0), std, Q)
    assert np.isfinite(tails).all()
    assert (tails[0] > -1e-3).all()
    assert (np.diff(tails, axis=0) <= 0).all()
    assert (np.diff(tails[100:], axis=0) < 0).all()


def test_the_tail_is_smooth_where_the_filters_variances_cross_zero(rng):
    std = 1 + rng.random(256)
    scores = np.linspace(0, 30, 5000).reshape(-1, 250)  # few at a time, so that each is solved for
    tails = np.concatenate([log_tail(part, std, 0.001) for part in scores])
    assert np.abs(np.diff(tails, 2)).max() < 1e-4


def test_the_table_for_many_scores_agrees_with_solving_each(rng):
    std = rough_noise(rng, 100)
    scores = kalman_score(
        rng.normal(size=(600, 100)) * std * np.geomspace(0.3, 300, 600)[:, None], std, Q
    )
    solved = np.concatenate([log_tail(part, std, Q) for part in np.split(scores, 6)])
    np.testing.assert_allclose(log_tail(scores, std, Q), solved, rtol=1e-4, atol=1e-3)


def test_the_monte_carlo_fit_is_seeded_cached_and_right_only_near_its_draws(rng):
    std = np.ones(336)
    fit = fit_tail(std, Q)
    assert fit_tail(std * 8, Q) is fit
    assert not np.array_equal(fit_tail(std, Q, seed=1).slope, fit.slope)
    scores = np.quantile(kalman_score(rng.normal(size=(20_000, 336)), std, Q), 0.99, axis=0)
    assert fit.log_tail(scores) == pytest.approx(np.full(8, np.log(0.01)), abs=0.35)
    assert (fit.log_tail(scores + 60) > log_tail(scores + 60, std, Q))[:4].all()
