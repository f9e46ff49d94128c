import numpy as np
import pytest

from rfkalman.sources.rfpipe.tap.visibilities import averaged


@pytest.mark.parametrize("with_zeros", [False, True])
@pytest.mark.parametrize("width", [1, 3])
def test_a_row_is_each_channels_mean_from_its_start(rng, width, with_zeros):
    data = rng.standard_normal((20, 5, 16, 4), dtype=np.float32).view(np.complex64)
    data[rng.random(data.shape) < 0.3] = 0
    starts = np.sort(rng.integers(0, 10, 16))[::-1]
    samples = np.stack([data[start : start + width, :, c] for c, start in enumerate(starts)], 2)
    counts = width if with_zeros else np.maximum((samples != 0).sum(axis=0), 1)
    expected = samples.sum(axis=0) / counts
    assert averaged(data, starts, width, with_zeros) == pytest.approx(expected, abs=1e-6)
