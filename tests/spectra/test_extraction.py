import numpy as np
import pytest
from scipy import stats

from rfkalman.config import ScoringConfig
from rfkalman.scoring.assessment import assess
from rfkalman.spectra.dedisperse import Dedisperser, Recording
from rfkalman.spectra.noise.correlation import decorrelated
from rfkalman.spectra.noise.estimate import off_pulse
from rfkalman.spectra.noise.moments import detrended, local_median, moments
from rfkalman.spectra.phased import phased_burst
from rfkalman.spectra.pulse import boxcar_widths, find_pulse
from rfkalman.spectra.spans import Span
from rfkalman.spectra.waterfall import cut_burst


def visibilities(rng, rows, npol=2):
    return rng.standard_normal((rows, 224, 2 * npol), dtype=np.float32).view(np.complex64)


def test_moments_equal_scipys_and_pass_over_missing_samples(rng):
    block = rng.exponential(size=(50, 9)) + 1e6
    block[rng.random(block.shape) < 0.2] = np.nan
    found = moments(block)
    for power, sums in enumerate(found[2:], 2):
        np.testing.assert_allclose(
            sums / found.counts, stats.moment(block, power, nan_policy="omit"), rtol=1e-6
        )
    assert moments(np.full((50, 1), -1.8716)).squares == 0


def test_the_running_median_equals_numpys(rng):
    values = rng.normal(size=20)
    for centre, start in ((0, 0), (9, 6), (19, 13)):
        assert local_median(values, centre, 3, np.empty(7)) == np.median(values[start : start + 7])


@pytest.mark.parametrize("count", [1, 4, 9, 10, 100])
def test_detrending_subtracts_the_running_median(rng, count):
    values = rng.normal(size=count)
    medians = [local_median(values, centre, 4, np.empty(9)) for centre in range(count)]
    np.testing.assert_array_equal(detrended(values), values - medians)


def test_decorrelating_is_solving_with_the_cholesky_factor(rng):
    steps, z = np.array([0, 1, 1, 3, 1, 1.0]), rng.normal(size=(4, 6))
    links = np.diag(0.2 * (steps[1:] == 1), 1)
    expected = np.linalg.solve(np.linalg.cholesky(np.eye(6) + links + links.T), z.T).T
    np.testing.assert_allclose(decorrelated(z, steps, 0.2), expected)


def test_a_scattered_tail_is_left_out_of_the_noise(rng):
    profile = rng.normal(size=60)
    profile[30:] += 60 * np.exp(-np.arange(30) / 2.5)
    clear = off_pulse(profile, 30)
    assert not clear[29:38].any()
    assert clear.sum() > 42


@pytest.mark.parametrize(
    ("rows", "peak", "npol"),
    [(60, 30, 2), (31, 0, 2), (33, 32, 2), (6, 2, 2), (1, 0, 2), (1, 0, 1)],
)
def test_any_window_gives_the_right_noise_and_finds_the_burst(rng, rows, peak, npol):
    data = visibilities(rng, rows, npol)
    data[peak, 60:116] += 2.5
    burst = phased_burst(data, peak, None, 5.0)
    result = assess(burst, 10, ScoringConfig()).score
    assert np.median(burst.noise.std) == pytest.approx(npol**-0.5, rel=0.12)
    assert ("pooled_noise" in result.flags) == (rows == 1)
    assert result.snr > 14


def test_a_flat_burst_stays_flat_where_one_polarisation_is_flagged(rng):
    data = visibilities(rng, 60)
    data[30] += 1.5
    data[:, :70, 0] = data[:, 100:110] = data[:20, 150:] = 0
    result = assess(phased_burst(data, 30, None, 5.0), 28, ScoringConfig()).score
    assert result.nchan == pytest.approx(214, abs=3)
    assert result.snr < 28 < result.snr_pk < 28.5


@pytest.mark.parametrize("width", [1, 5, 24])
def test_the_boxcar_search_finds_the_pulse_through_a_bandpass_and_interference(rng, width):
    waterfall = rng.normal(size=(1024, 64))
    waterfall[300 : 300 + width] += 25 / np.sqrt(64 * width)
    waterfall[700:703, 9] += 60
    waterfall = waterfall * np.linspace(1, 9, 64) + 100
    pulse = find_pulse(waterfall, boxcar_widths(128))
    assert (pulse.start, pulse.width) == pytest.approx((300, width), abs=width / 10)
    assert cut_burst(waterfall, pulse, None, 1.0)[1] == pytest.approx(25, abs=3)


@pytest.mark.parametrize(
    ("dm", "start", "factor"), [(0, 10, 1), (300, -20, 1), (300, 700, 4), (-50, 5, 2)]
)
def test_dedispersion_equals_a_plain_loop_and_reads_only_what_it_needs(rng, dm, start, factor):
    data, reads = rng.standard_normal((1000, 16), dtype=np.float32), []

    def read(first, count):
        reads.append(count)
        return data[first : first + count]

    recording = Recording("made", np.linspace(1200, 1500, 16), 0.002, 1000, read)
    padded = np.pad(data, ((500, 500), (0, 0)), constant_values=np.nan)
    columns = [
        padded[500 + start + delay :, i][: 50 * factor]
        for i, delay in enumerate(recording.delays(dm))
    ]
    expected = np.transpose(columns).reshape(50, factor, 16).sum(axis=1)
    window = Dedisperser(recording, dm).window(Span(start, 50, factor))
    np.testing.assert_allclose(window, expected, atol=1e-5)
    assert sum(reads) <= 50 * factor + np.ptp(recording.delays(dm))
