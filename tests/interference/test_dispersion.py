import numpy as np
import pytest

from rfkalman import Config, Query, open_store, score, score_file
from rfkalman.model.candidate import Candidate
from rfkalman.model.flags import is_interference
from rfkalman.model.saved_spectrum import unpack
from rfkalman.scoring.records import record_of
from rfkalman.spectra.dedisperse import Recording, dedispersed
from rfkalman.spectra.phased import phased_burst

from ..support.makers import FREQS, SAMPLE_S, add_burst, write_filterbank

VLA_FREQS = 2500 + 4.0 * np.arange(256)


@pytest.fixture
def noise(rng):
    return rng.normal(size=(2400, 336))


def crossing(dm, channel, sample):
    """When a path at `dm` leaves the top of the band, if it reaches `channel` at `sample`."""
    return sample * SAMPLE_S - 4148.808 * dm * (FREQS[channel] ** -2 - FREQS[-1] ** -2)


def at(tmp_path, data, dm, time, config=None):
    (document,) = score_file(write_filterbank(tmp_path / "a.fil", data), dm, time, config)
    return document


def as_waterfall(data, dm, time, /, **labels):
    recording = Recording("a", FREQS, SAMPLE_S, len(data), lambda start, n: data[start : start + n])
    waterfall = dedispersed(recording, dm, round(time / SAMPLE_S) - 128, 256)
    np.savez("cut.npz", data_freq_time=waterfall, **labels)
    (document,) = score_file("cut.npz")
    return document


def imaged(rng, dm, lit, slanted_dm=0.0, row_ms=5.0):
    """A window of rfpipe's with a signal in the `lit` channels, left slanted by `slanted_dm`."""
    data = rng.standard_normal((60, 256, 4), dtype=np.float32).view(np.complex64)
    delays = 4148.808e3 * slanted_dm * VLA_FREQS[lit] ** -2.0 / row_ms
    data[30 - np.rint(delays - np.median(delays)).astype(int), lit] += 15 / np.sqrt(len(lit))
    burst = phased_burst(data, 30, VLA_FREQS, row_ms, dm)
    return record_of(Candidate({"candId": "a", "snr1": 7.0}, burst), Config()).document


def test_a_band_limited_burst_shows_its_sweep_and_gains(tmp_path, noise):
    document = at(tmp_path, add_burst(noise, 800, 300, 7, band=(0.3, 0.5)), 300, 800 * SAMPLE_S)
    assert (document["kalman_dispersion"], document["kalman_flags"]) == ("shown", [])
    assert document["kalman_path_snr"] == pytest.approx(7 * np.sqrt(5), abs=2.5)
    assert document["kalman_snr"] > 12
    assert "kalman_reason" not in document


@pytest.mark.parametrize(
    ("channels", "dm", "words"),
    [
        (slice(100, 130), 100, "stronger signal from 12"),
        (slice(100, 160), 0, "all at once"),
        (slice(None), 0, "all at once"),
        (slice(114, 116), 0, "narrower than bursts"),
    ],
)
def test_an_impulse_is_flagged_says_why_and_gains_nothing(
    run, tmp_path, noise, channels, dm, words
):
    noise[1000:1004, channels] += 5
    path = write_filterbank(tmp_path / "a.fil", noise)
    time = crossing(dm, 115, 1000)
    (document,) = run("score", path, "--dm", dm, "--time", time, "--width", 4, "--json").documents
    assert document["kalman_dispersion"] == "absent"
    assert "undispersed" in document["kalman_flags"]
    assert words in document["kalman_reason"]
    assert document["kalman_snr"] <= document["snr1"]


def test_the_test_can_be_turned_off(tmp_path, noise):
    noise[1000:1004, 100:160] += 1
    document = at(tmp_path, noise, 0, 1000 * SAMPLE_S, {"scoring": {"test_dispersion": False}})
    assert (document["kalman_dispersion"], document["kalman_flags"]) == ("untested", [])
    assert document["kalman_snr"] > document["snr1"] + 3


def test_a_burst_that_brighter_interference_crosses_is_kept(tmp_path, noise):
    add_burst(noise, 800, 300, 8, band=(0.1, 0.4))
    noise[850:853, 250:320] += 25
    document = at(tmp_path, noise, 300, 800 * SAMPLE_S)
    assert document["kalman_dispersion"] == "shown"
    assert not is_interference(document["kalman_flags"])
    assert document["kalman_snr"] > 12


def test_a_spike_does_not_hide_a_burst_that_shows_its_sweep(tmp_path, noise):
    add_burst(noise, 800, 300, 7, band=(0.8, 1.0))
    noise[800 + round(-crossing(300, 20, 0) / SAMPLE_S), 20] += 25
    document = at(tmp_path, noise, 300, 800 * SAMPLE_S)
    assert (document["kalman_flags"], document["kalman_nspikes"]) == (["interference_nearby"], 1)
    assert document["kalman_snr"] > 12


@pytest.mark.parametrize("labels", [{"tsamp": SAMPLE_S}, {}, {"dm": 40.0}])
def test_interference_slants_even_where_the_dm_or_the_time_is_not_recorded(noise, labels):
    noise[1000:1002, 60:300] += 2
    document = as_waterfall(noise, 40, crossing(40, 180, 1000), freqs=FREQS, **labels)
    assert "undispersed" in document["kalman_flags"]
    assert "slants" in document["kalman_reason"]


@pytest.mark.parametrize(
    ("labels", "words"), [({"freqs": FREQS}, "not recorded"), ({}, "frequencies")]
)
def test_a_burst_with_too_little_recorded_is_untested_and_not_hidden(noise, labels, words):
    add_burst(noise, 800, 300, 10, band=(0.3, 0.5))
    document = as_waterfall(noise, 300, 800 * SAMPLE_S, **labels)
    assert (document["kalman_dispersion"], document["kalman_flags"]) == ("untested", [])
    assert words in document["kalman_reason"]
    assert document["kalman_snr"] > 15


@pytest.mark.parametrize(("dm", "row_ms"), [(0, 5), (30, 5), (300, 80)])
def test_a_sweep_too_small_for_the_vla_to_tell_is_untested_and_not_hidden(rng, dm, row_ms):
    document = imaged(rng, dm, np.arange(100, 150), row_ms=row_ms)
    assert (document["kalman_dispersion"], document["kalman_flags"]) == ("untested", [])
    assert "too small" in document["kalman_reason"]
    assert document["kalman_snr"] > 12


def test_the_vla_tells_a_burst_from_an_impulse_where_the_sweep_is_resolved(rng):
    lit = np.arange(100, 150)
    assert imaged(rng, 500, lit)["kalman_dispersion"] == "shown"
    assert imaged(rng, 500, lit, slanted_dm=500)["kalman_dispersion"] == "absent"


def test_the_saved_spectrum_repeats_the_test_exactly(tmp_path, noise):
    noise[1000:1004, 100:130] += 3
    document = at(tmp_path, noise, 100, crossing(100, 115, 1000), {"store": "a.sqlite"})
    with open_store("a.sqlite") as store:
        (packed,) = store.packed([document["candId"]]).values()
        assert store.count(Query(hide_interference=True)) == 0
    assert record_of(Candidate(document, unpack(packed)), Config()).document == document


def test_bare_arrays_are_flagged_but_keep_their_numbers(rng):
    spectrum = rng.normal(size=336)
    spectrum[100:180] += 1.7
    spectrum[300] += 25
    result = score(spectrum, 8, std=1.0)
    assert result.flags == ("narrowband_spike",)
    assert result.snr > 12


def test_a_drifting_bandpass_is_not_cleared_as_a_burst(rng):
    drift = np.outer(np.linspace(-1, 1, 256), np.sin(FREQS / 15))
    waterfall = rng.normal(size=(256, 336)) + drift
    np.savez("cut.npz", data_freq_time=waterfall, freqs=FREQS, tsamp=SAMPLE_S, dm=300)
    (document,) = score_file("cut.npz")
    assert document["kalman_dispersion"] != "shown"
    assert is_interference(document["kalman_flags"])


@pytest.mark.parametrize(("others", "answer"), [(0, "shown"), (4, "absent")])
def test_three_specks_on_a_sweep_prove_nothing_among_a_crowd(tmp_path, noise, others, answer):
    delays = np.rint(4148.808 * 100 * (FREQS**-2 - FREQS[-1] ** -2) / SAMPLE_S).astype(int)
    specks = [(40, 0), (150, 0), (280, 0), (90, 20), (200, -30), (240, 45), (320, -15)]
    for channel, lag in specks[: 3 + others]:
        start = 800 + lag + delays[channel + 3]
        noise[start : start + 3, channel : channel + 7] += 2.5
    assert at(tmp_path, noise, 100, 800 * SAMPLE_S)["kalman_dispersion"] == answer


def test_a_long_block_in_part_of_the_band_is_interference(tmp_path, noise):
    noise[800:950, 280:330] += 0.6
    document = at(tmp_path, noise, 60, crossing(60, 305, 870))
    assert "lasts longer than bursts do" in document["kalman_reason"]


def test_a_wide_burst_in_part_of_the_band_is_not_taken_for_such_a_block(tmp_path, noise):
    add_burst(noise, 600, 600, 25, width=80, band=(0.5, 0.75))
    document = at(tmp_path, noise, 600, 600 * SAMPLE_S)
    assert document["canddt"] == pytest.approx(0.1, rel=0.15)
    assert document["kalman_flags"] == []


def test_a_slow_smooth_blob_is_seen_to_have_no_sweep(tmp_path, noise):
    blob = np.outer(
        *(np.exp(-0.5 * x**2) for x in ((np.arange(2400) - 900) / 9, (FREQS - 1350) / 25))
    )
    document = at(tmp_path, noise + 25 * blob / np.linalg.norm(blob), 30, crossing(30, 220, 900))
    assert "arrives all at once" in document["kalman_reason"]
