import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from rfkalman.sources.lists.peaks import friends_of_friends


@pytest.mark.parametrize("seed", range(10))
def test_friends_of_friends_equals_the_connected_components(seed):
    times, dms = np.random.default_rng(seed).random((2, 300)) * [[1.0], [400.0]]
    friends = (np.abs(times - times[:, None]) <= 0.03) & (np.abs(dms - dms[:, None]) <= 25)
    _, expected = connected_components(friends)
    labels = friends_of_friends(times, dms, 0.03, 25)
    assert 1 < len(set(expected)) < 200
    np.testing.assert_array_equal(labels == labels[:, None], expected == expected[:, None])
