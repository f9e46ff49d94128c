import numpy as np
import pytest
from scipy.ndimage import maximum_filter

from rfkalman import kalman_score
from rfkalman.search import coarse, fdmt
from rfkalman.search.grid import LONGEST_SWEEP, levels, samples_per_dm
from rfkalman.search.kalman_fdmt import kalman_transform
from rfkalman.search.refine import matched_profile
from rfkalman.statistic.pattern import positions
from rfkalman.studies.simulated.spectra import noise_recording


def along(data, band, sweep):
    """Spectra (time, channel) along one row's path, for each time at which it is whole."""
    delays = fdmt.path(band, sweep)
    return np.transpose(
        [row[delay:][: data.shape[1] - sweep] for row, delay in zip(data, delays, strict=True)]
    )


@pytest.mark.parametrize("nchan", [2, 7, 64, 336])
def test_the_fdmt_sums_along_paths_close_to_the_true_sweep(rng, nchan):
    freqs = np.linspace(1130, 1465, nchan)
    data = rng.standard_normal((nchan, 400), dtype=np.float32)
    band = fdmt.plan(freqs, 300)
    lags = freqs**-2 - freqs[-1] ** -2
    sums = fdmt.transform(band, data)
    for sweep in (0, 1, 37, 300):
        np.testing.assert_allclose(
            sums[sweep, : 400 - sweep], along(data, band, sweep).sum(axis=1), atol=1e-4
        )
        assert np.sqrt(np.mean((fdmt.path(band, sweep) - sweep * lags / lags[0]) ** 2)) < 0.6


@pytest.mark.parametrize("nchan", [9, 100, 336])
@pytest.mark.parametrize("q", [1e-4, 0.01, 10])
def test_the_tree_in_the_fdmt_equals_direct_scoring_along_the_same_paths(rng, nchan, q):
    freqs = 1130 + np.cumsum(rng.choice([1, 1, 1, 4], nchan)).astype(float)
    good = rng.random(nchan) > 0.2
    data = (rng.standard_normal((nchan, 200), dtype=np.float32) + 0.5) * good[:, None]
    band = fdmt.plan(freqs, 120)
    sums = fdmt.transform(band, data)
    scores = kalman_transform(band, data, sums, good, positions(nchan, freqs), q)
    for sweep in (0, 13, 120):
        spectra = along(data, band, sweep)
        np.testing.assert_allclose(sums[sweep, : 200 - sweep], spectra.sum(axis=1), atol=1e-3)
        np.testing.assert_allclose(
            scores[sweep, : 200 - sweep],
            kalman_score(spectra, good, q, freqs=freqs)[:, 0],
            atol=2e-3,
        )


@pytest.mark.parametrize(
    ("min_dm", "max_dm", "width"), [(0, 1000, 32), (0, 9000, 1), (5000, 9000, 4), (300, 300, 2)]
)
def test_the_grid_covers_every_dm_within_its_memory_bound(min_dm, max_dm, width):
    recording = noise_recording(0, 12_000)
    grid = levels(recording, min_dm, max_dm, width)
    assert max(level.longest for level in grid) <= LONGEST_SWEEP
    for sweep in np.linspace(min_dm, max_dm, 50) * samples_per_dm(recording):
        assert any(level.shortest <= sweep / level.factor <= level.longest for level in grid)


def test_the_profile_is_matched_only_when_it_stands_above_the_noise():
    assert matched_profile(np.array([2.0, 3.0, 2.5, 1.5])) == pytest.approx([0.5] * 4)
    bright = np.array([80.0, 40.0, 20.0, 10.0])
    assert matched_profile(bright) == pytest.approx(bright / np.linalg.norm(bright), abs=0.002)


def test_peaks_are_whole_paths_that_no_whole_neighbour_beats(rng):
    values = rng.standard_normal((12, 30), dtype=np.float32)
    sweeps, starts = (axis.ravel() for axis in np.indices(values.shape))
    is_whole = ((sweeps >= 3) & (sweeps + starts < 29)).reshape(values.shape)
    highest = maximum_filter(np.where(is_whole, values, -np.inf), 3, mode="nearest")
    found = coarse._are_peaks(values, sweeps, starts, 3, 29)
    np.testing.assert_array_equal(found, (is_whole & (values == highest)).ravel())
