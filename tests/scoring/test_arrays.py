import tracemalloc

import numpy as np
import pytest

from rfkalman import kalman_score, score, score_many
from rfkalman.model.flags import INTERFERENCE_FLAGS
from rfkalman.studies.simulated.spectra import scintillated_shapes

N = 336
EVEN, SLOPE = np.ones(N), np.linspace(1, 3, N)
NUMBERS = ("snr", "logp", "snr_pk", "score", "q")


def quarter(rng, snr=7.0):
    spectrum = rng.normal(size=N)
    spectrum[100:184] += snr * np.sqrt(N) / 84
    return spectrum


def numbers(result):
    return [getattr(result, name) for name in NUMBERS]


def test_a_band_limited_burst_gains_and_is_described(rng):
    spectrum = quarter(rng)
    result = score(spectrum, 7, std=EVEN, freqs=1000 + np.arange(N))
    assert (result.status, result.flags, result.nchan, result.nnoise) == ("ok", (), N, 0)
    assert 11 < result.snr < 15
    assert result.score == pytest.approx(kalman_score(spectrum, EVEN, [result.q])[0])
    assert result.band == pytest.approx((1100, 1183), abs=8)
    assert result.modulation == pytest.approx(np.sqrt(3), rel=0.25)


def test_frequency_order_and_units_do_not_matter(rng):
    spectrum, block, freqs = quarter(rng), rng.normal(size=(60, N)), 1000.0 + np.arange(N)
    expected = numbers(score(spectrum, 7, noise=block, freqs=freqs))
    assert numbers(
        score(spectrum[::-1], 7, noise=block[:, ::-1], freqs=freqs[::-1])
    ) == pytest.approx(expected)
    assert numbers(score(spectrum * 1e-26, 7, noise=block * 1e-26)) == pytest.approx(expected)
    assert numbers(score(spectrum + SLOPE * 100, 7, noise=block + SLOPE * 100)) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("count", [0, 5, 700])
def test_many_equal_one_by_one(rng, count):
    spectra, snrs = rng.normal(size=(count, N)) * SLOPE, rng.normal(7, 1, count)
    if count:
        spectra[0] = quarter(rng) * SLOPE
        spectra[1, 50], spectra[2, 7:90], spectra[3], snrs[4] = 40, np.nan, np.nan, np.nan
    many = score_many(spectra, snrs, std=SLOPE)
    assert many.snr.shape == many.flags.shape == (count,)
    for row in range(min(count, 30)):
        one = score(spectra[row], snrs[row], std=SLOPE)
        assert (many.status[row], many.flags[row]) == (one.status, one.flags)
        expected = [np.nan if value is None else value for value in numbers(one)]
        np.testing.assert_allclose([values[row] for values in numbers(many)], expected, 1e-5, 1e-3)


def test_working_memory_does_not_grow_with_the_spectra(rng):
    spectra = rng.standard_normal((60_000, N), dtype=np.float32)
    score_many(spectra[:300], 7, EVEN)
    tracemalloc.start()
    score_many(spectra, 7, EVEN)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < spectra.nbytes / 8


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        ({"std": 1.0 * (np.arange(N) < 12)}, "too_few_channels"),
        ({"std": np.zeros(N)}, "too_few_channels"),
        ({"noise": np.ones((60, N))}, "too_few_channels"),
        ({"noise": np.empty((0, N))}, "no_noise"),
        ({"std": EVEN, "snr": np.inf}, "no_snr"),
    ],
)
def test_what_cannot_be_scored_gets_a_status_and_no_number(rng, arguments, status):
    result = score(**{"spectrum": quarter(rng), "snr": 7, **arguments})
    assert (result.status, numbers(result)) == (status, [None] * 5)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "exactly one"),
        ({"std": EVEN, "noise": np.ones((9, N))}, "exactly one"),
        ({"noise": np.ones((N, 60))}, "ntime, 336"),
        ({"std": EVEN, "freqs": np.sin(np.arange(N))}, "ascending or descending"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        score(EVEN, 7, **arguments)


@pytest.mark.parametrize("brightness", [1e3, 1e9])
def test_any_brightness_stays_finite(rng, brightness):
    for noise in ({"std": EVEN}, {"noise": rng.normal(size=(60, N))}):
        result = score(quarter(rng, brightness), brightness, **noise)
        assert np.isfinite(numbers(result)).all()
        assert min(result.snr, result.snr_pk) >= 0.999 * brightness


@pytest.mark.parametrize("rows", [1, 2, 5])
def test_few_noise_spectra_are_pooled_and_flagged(rng, rows):
    result = score(quarter(rng, 12), 12, noise=rng.normal(size=(rows, N)))
    assert result.flags == ("pooled_noise",)
    assert result.snr > 15


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize("shape", [EVEN, SLOPE], ids=["flat in flux", "following the bandpass"])
@pytest.mark.parametrize("amplitude", [3, 10])
def test_a_bright_flat_burst_over_uneven_noise_gains_nothing(rng, known, shape, amplitude):
    spectrum = amplitude * shape + rng.normal(size=N) * SLOPE
    snr = spectrum.sum() / np.linalg.norm(SLOPE)
    result = score(
        spectrum, snr, **({"std": SLOPE} if known else {"noise": rng.normal(size=(60, N)) * SLOPE})
    )
    assert snr - 0.2 < result.snr < 1.002 * snr
    assert result.flags == ()


def test_the_triggers_weights_are_what_is_projected_out(rng):
    spectra = rng.normal(size=(4000, N)) * SLOPE
    weighted = spectra + 3 * SLOPE**0 / np.linalg.norm(
        1 / SLOPE
    )  # a 3σ excess along an inverse-variance trigger
    plain = score_many(spectra, 0, SLOPE, weights=SLOPE**-2).logp
    np.testing.assert_allclose(
        score_many(weighted, 3, SLOPE, weights=SLOPE**-2).logp, plain, atol=1e-3
    )
    assert np.median(score_many(weighted, 3, SLOPE).logp) < np.median(plain) - 0.3


@pytest.mark.parametrize("channels", [[100], [100, 101], [0], [20, 200]])
def test_a_spike_is_flagged_and_adds_nothing(rng, channels):
    spectrum = rng.normal(size=N)
    spectrum[channels] += 14
    result = score(spectrum, 7, noise=rng.normal(size=(60, N)))
    assert "narrowband_spike" in result.flags
    assert result.snr < 7 < result.snr_pk - 2


def test_a_trigger_made_by_a_spike_loses_what_the_spike_gave_it(rng):
    spectrum = rng.normal(size=N)
    spectrum[100] += 200
    assert score(spectrum, spectrum.sum() / np.sqrt(N), std=EVEN).snr < 3


@pytest.mark.parametrize("snr", [12, 30, 200])
def test_bright_narrow_scintles_survive(rng, snr):
    spectra = scintillated_shapes(rng, 200, N, 1 / N) * snr / np.sqrt(N) + rng.normal(size=(200, N))
    results = score_many(spectra, snr, EVEN)
    assert np.mean([bool(set(flags) & set(INTERFERENCE_FLAGS)) for flags in results.flags]) < 0.05
    assert np.median(results.snr) > snr


def test_a_few_isolated_scintles_are_kept_with_a_warning(rng):
    spectrum = rng.normal(size=N)
    spectrum[20::50] += 15
    result = score(spectrum, 6, std=EVEN)
    assert result.flags == ("narrow_features",)
    assert result.snr > 15


def test_structure_that_the_neighbours_share_is_flagged_and_discounted(rng):
    pattern = np.exp(-(((np.arange(N) - 100) / 20) ** 2))
    spectrum, block = rng.normal(size=N) + 2 * pattern, rng.normal(size=(60, N))
    disturbed = score(spectrum, 7, noise=block + rng.normal(0, 1.5, (60, 1)) * pattern)
    assert "rfi_environment" in disturbed.flags
    assert disturbed.snr < 7.5 < 9 < score(spectrum, 7, noise=block).snr


def test_one_other_burst_nearby_is_not_a_bad_environment(rng):
    block = rng.normal(size=(60, N))
    block[10] = quarter(rng)
    result = score(quarter(rng), 7, noise=block)
    assert result.flags == ()
    assert result.snr > 10


def test_channels_of_interference_are_masked_but_a_noisy_sub_band_is_not(rng):
    block = rng.normal(size=(200, N)) * np.where(np.arange(N) < 84, 3, 1)
    clean = score(quarter(rng), 7, noise=block).nchan
    block[:, 150] *= 5
    block[7, 250] += 30
    assert clean > N - 4
    assert score(quarter(rng), 7, noise=block).nchan == clean - 2
    assert score(quarter(rng), 7, noise=block, config={"scoring": {"mask_sigma": 0}}).nchan == N


def test_correlated_channels_do_not_raise_the_false_alarm_rate(rng):
    def correlated(rows):
        white = rng.normal(size=(rows, N + 1))
        return white[:, 1:] + 0.25 * white[:, :-1]

    results = [score(correlated(1)[0], 7, noise=correlated(60)) for _ in range(400)]
    assert 0.05 < np.mean([result.logp < np.log(0.1) for result in results]) < 0.15
    assert np.mean([bool(result.flags) for result in results]) < 0.03


def test_threads_change_no_result(rng):
    spectra = rng.normal(size=(30_000, 24))
    spectra[::997, :8] += 4
    spectra[::1013, 5] = np.nan
    spectra[::2003, 9] += 30
    alone = score_many(spectra, 7, 1.0)
    together = score_many(spectra, 7, 1.0, threads=3)
    np.testing.assert_array_equal(numbers(together), numbers(alone))
    assert list(together.flags) == list(alone.flags)
    assert ("narrowband_spike",) in list(alone.flags)


@pytest.mark.parametrize("threads", [0, -1, 1.5, "2", None])
def test_a_senseless_number_of_threads_is_refused(threads):
    with pytest.raises(ValueError, match="threads must be"):
        score_many(np.zeros((2, 20)), 7, 1.0, threads=threads)


@pytest.mark.parametrize("nchan", [8, 47, 336])
def test_the_table_of_tails_agrees_with_solving_each_at_any_brightness(rng, nchan):
    std = np.exp(rng.normal(size=nchan))
    z = rng.normal(size=(300, nchan))
    z[:, : nchan // 3] += np.geomspace(0.01, 300, len(z))[:, None]
    many = score_many(z * std, 7, std)
    each = [score(spectrum, 7, std=std) for spectrum in z * std]
    for name in ("snr", "logp", "snr_pk"):
        expected = [getattr(one, name) for one in each]
        np.testing.assert_allclose(getattr(many, name), expected, rtol=0, atol=0.005)
