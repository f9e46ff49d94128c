import numpy as np
import pytest

from rfkalman import kalman_score, tree_score
from rfkalman.statistic.tree import finish, join, leaf

Q = np.geomspace(1e-4, 10, 6)


@pytest.mark.parametrize("seed", range(25))
def test_the_tree_equals_the_linear_filter(seed):
    rng = np.random.default_rng(seed)
    nchan = int(rng.choice([3, 5, 16, 37, 336, 1000, 4097]))
    std = np.exp(rng.normal(0, 0.5, nchan))
    std[rng.permutation(nchan)[: rng.integers(nchan - 1)]] = 0
    spectra = rng.normal(5, 2, (2, nchan)) * std
    extra = (
        {"freqs": np.cumsum(rng.integers(1, 4, nchan)), "process_noise": rng.random(nchan)}
        if seed % 2
        else {}
    )
    np.testing.assert_allclose(
        tree_score(spectra, std, Q, **extra), kalman_score(spectra, std, Q, **extra), 1e-11, 1e-8
    )


def random_segment(rng):
    segment = leaf(0.0, 0.0, 0 * Q)
    for _ in range(rng.integers(1, 9)):
        segment = join(segment, leaf(rng.normal(0, 5), rng.random() * 4 * (rng.random() < 0.7), Q))
    return segment


def test_addition_is_associative(rng):
    for _ in range(100):
        a, b, c = (random_segment(rng) for _ in range(3))
        np.testing.assert_allclose(join(join(a, b), c), join(a, join(b, c)), 1e-10, 1e-10)


def test_the_mean_can_be_removed_at_the_end(rng):
    spectrum = rng.normal(3, 1, 20)
    whole = leaf(spectrum[0], 1.0, 0 * Q)
    for flux in spectrum[1:]:
        whole = join(whole, leaf(flux, 1.0, Q))
    np.testing.assert_allclose(
        finish(whole, spectrum.mean(), 20), kalman_score(spectrum, np.ones(20), Q), atol=1e-9
    )
