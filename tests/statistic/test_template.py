"""The fit's kernels, against plain numpy."""

import numpy as np
import pytest
from scipy.optimize import minimize

from rfkalman.statistic import template
from rfkalman.statistic.describe import brightest_band, matched_weights
from rfkalman.statistic.template import Data, Peak
from rfkalman.studies.simulated.spectra import gaussian_pulse

NCHAN = 40
WEIGHTS = np.linspace(0.5, 1.5, NCHAN)


def pulse_at(data, peak):
    return gaussian_pulse(50, peak.time + data.lags + peak.sweep * data.levers, peak.sigma).T


@pytest.fixture
def made(rng):
    data = Data(
        rng.standard_normal((NCHAN, 50)), rng.random(NCHAN), np.linspace(1.7, -1.7, NCHAN), 0.0
    )
    data.z[:] += 8 * WEIGHTS[:, None] * pulse_at(data, Peak(24.3, 0.8, 0.7))
    data.z[rng.random(data.z.shape) < 0.05] = np.nan
    return data


def naive_snr(data, peak):
    model = WEIGHTS[:, None] * pulse_at(data, peak) * np.isfinite(data.z)
    return np.nansum(model * data.z) / np.linalg.norm(model)


@pytest.mark.parametrize("peak", [Peak(24.3, 0.8, 0.7), Peak(24.0, 0.0, 0.12), Peak(2.0, 1.0, 4.0)])
def test_the_snr_is_a_matched_filters(made, peak):
    found = template.snr_of(template.matched(made, WEIGHTS, peak))
    assert found == pytest.approx(naive_snr(made, peak), abs=0.02)


def test_the_grid_and_the_climb_end_where_a_general_optimiser_does(made):
    peaks, snrs = template.on_grid(made, WEIGHTS, 24.5, 1)
    peak, match = template.climbed(made, WEIGHTS, Peak(*peaks[snrs.argmax()]), 8.0)
    best = minimize(lambda x: -naive_snr(made, Peak(*x)), (24.3, 0.8, 0.7), method="Nelder-Mead")
    assert peak == pytest.approx(best.x, abs=0.005)
    assert 0.9 * -best.fun < snrs.max() < template.snr_of(match) + 0.5


def test_the_band_is_the_run_with_the_highest_snr(rng):
    for _ in range(30):
        z = rng.standard_normal(200)
        start, stop = np.sort(rng.choice(np.arange(0, 201, 5), 2, replace=False))
        z[start:stop] += 10
        assert brightest_band(z)[:2] == (start, stop)


def test_noise_seldom_moves_the_weights_of_a_flat_burst(rng):
    spectra = rng.standard_normal((400, 256)) + 8 / 16
    assert np.mean([np.ptp(matched_weights(z)) > 1e-6 for z in spectra]) < 0.04
