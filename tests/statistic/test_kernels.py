"""The small kernels, each against scipy or plain numpy."""

import numpy as np
import pytest
from scipy import special, stats

from rfkalman.config import ScoringConfig
from rfkalman.model.burst import Noise
from rfkalman.model.method import DEFAULT_Q
from rfkalman.scoring.channels import Channels
from rfkalman.scoring.responses import Instrument
from rfkalman.statistic import gaussian, subbands
from rfkalman.statistic.combine import calibrated_snr, paper_snr
from rfkalman.statistic.describe import smooth
from rfkalman.statistic.pattern import unit
from rfkalman.statistic.trials import LEVELS, bank_trials

SETTINGS = ScoringConfig()


@pytest.mark.parametrize(
    "sigma", [-20.0, -3.0, -0.1, 0.0, 0.5, 8.0, 29.9, 30.1, 999.0, 1001.0, 1e7]
)
def test_gaussian_tails_equal_scipys(sigma):
    assert gaussian.log_sf(sigma) == pytest.approx(special.log_ndtr(-sigma), rel=1e-10)
    assert gaussian.sigma_of(float(special.log_ndtr(-sigma))) == pytest.approx(
        sigma, rel=1e-7, abs=1e-8
    )


def test_the_series_of_the_gaussian_tail_equals_scipys_between_its_nodes():
    sigmas = np.linspace(-5.5, 16.5, 4001)
    log_p = special.log_ndtr(-sigmas)
    np.testing.assert_allclose([gaussian.log_sf(sigma) for sigma in sigmas], log_p, rtol=1e-11)
    np.testing.assert_allclose([gaussian.sigma_of(each) for each in log_p], sigmas, atol=1e-8)


@pytest.mark.parametrize("dof", [3.0, 14.0, 58.0, 500.0])
def test_students_t_maps_to_the_gaussian_of_equal_tail(dof):
    for t in (-7.0, -1.0, 0.2, 3.0, 13.0):
        expected = np.sign(t) * stats.norm.isf(stats.t.sf(abs(t), dof))
        assert gaussian.student_to_gaussian(t, dof) == pytest.approx(expected, rel=1e-3)


def test_the_combined_snrs_follow_their_formulas_and_stay_finite():
    snrs = np.array([8.0, 8.0, 1e6, -50.0])
    log_p = np.array([-1.0, -35.0, -1e12, 0.0])
    assert paper_snr(snrs, log_p)[:3] == pytest.approx(
        -special.ndtri_exp(special.log_ndtr(-snrs) + log_p)[:3]
    )
    total = -special.log_ndtr(-8.0) + 32
    combined = calibrated_snr(snrs, log_p, 1.0)
    assert combined[:2] == pytest.approx(
        [7.87, -special.ndtri_exp(np.log1p(total * np.exp(-3)) - total)], abs=0.005
    )
    assert np.isfinite([combined, paper_snr(snrs, log_p)]).all()


def test_trials_grow_with_significance_and_ignore_repeats():
    steps = np.ones(336)
    trials = bank_trials(np.array(DEFAULT_Q), steps)
    assert np.interp([1.65, 3.9, 8.0], LEVELS, trials) == pytest.approx([2.6, 4.0, 5.4], abs=0.2)
    assert bank_trials(np.array(DEFAULT_Q * 2), steps) == pytest.approx(trials)
    assert bank_trials(np.array([0.1]), steps) == pytest.approx(1)


@pytest.mark.parametrize("nchan", [8, 47, 100, 336])
def test_the_best_template_equals_a_plain_projection(rng, nchan):
    direction = unit(1 + rng.random(nchan))
    z = rng.normal(size=(9, nchan))
    bins = min(nchan, 48)
    templates = np.repeat(
        subbands.templates_for(bins).shapes, np.diff(np.arange(bins + 1) * nchan // bins), axis=0
    )
    templates = templates - np.outer(direction, direction @ templates)
    expected = (z @ templates / np.linalg.norm(templates, axis=0)).max(axis=1)
    channels = Channels(
        Noise(direction), np.ones(nchan, bool), np.arange(nchan) + 0.0, None, SETTINGS
    )
    found = Instrument(channels, SETTINGS).responses(z).template_snrs
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_the_smoother_solves_the_penalised_least_squares(rng):
    flux = rng.normal(size=30)
    sigma = 1 + rng.random(30)
    steps = rng.integers(1, 4, 30).astype(float)
    differences = np.diff(np.eye(30), axis=0) / np.sqrt(0.1 * steps[1:, None])
    expected = np.linalg.solve(np.diag(sigma**-2) + differences.T @ differences, flux / sigma**2)
    np.testing.assert_allclose(smooth(flux, sigma, steps, 0.1), expected)
