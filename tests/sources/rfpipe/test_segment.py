import numpy as np
import pytest

from rfkalman.sources.rfpipe.segment import phased_mean


def test_a_windows_row_is_the_mean_of_the_phased_baselines(rng):
    row = rng.standard_normal((5, 8, 4), dtype=np.float32).view(np.complex64)
    fringes = np.exp(2j * np.pi * rng.random((5, 8))).astype(np.complex64)
    expected = (row * fringes[..., None]).mean(axis=0)
    assert phased_mean(row, np.repeat(fringes, 2, axis=1)) == pytest.approx(expected, abs=1e-5)
