"""The fast ways to cut and measure a waterfall, each beside a naive one."""

from itertools import groupby

import numpy as np
import pytest

from rfkalman.spectra import dedisperse
from rfkalman.spectra.dedisperse import Dedisperser, Recording
from rfkalman.spectra.locate import cut_out
from rfkalman.spectra.noise import emission, normalise, padding
from rfkalman.spectra.noise.moments import moments
from rfkalman.spectra.pulse import _best_boxcar
from rfkalman.spectra.spans import Span

from ..support.makers import FREQS, SAMPLE_S, add_burst


def with_holes(values, rng, share=0.1):
    values = values.astype(np.float32)
    values[rng.random(values.shape) < share] = np.nan
    return values


def naive_window(data, delays, span):
    margin = 3 * len(data)
    padded = np.pad(data.astype(float), ((margin, margin), (0, 0)), constant_values=np.nan)
    samples = margin + np.arange(span.start, span.stop)[:, None] + delays
    swept = np.take_along_axis(padded, samples, axis=0)
    return swept.reshape(span.rows, span.factor, -1).sum(axis=1)


@pytest.mark.parametrize("seed", range(20))
def test_windows_that_are_read_together_equal_plain_sums(seed, monkeypatch):
    """The file's blocks are small, and come as bytes or as floats, in either order."""
    rng = np.random.default_rng(seed)
    nchan = int(rng.choice([3, 70, 130]))
    monkeypatch.setattr(dedisperse, "_READ_VALUES", nchan * int(rng.integers(1, 90)))
    monkeypatch.setattr(dedisperse, "without_padding", lambda rows, _share: rows)
    data = rng.integers(0, 256, (400, nchan), dtype=np.uint8)

    def read(first, count):
        block = data[first : first + count].astype(rng.choice([np.uint8, np.float32]))
        return block[:, ::-1].copy()[:, ::-1] if rng.random() < 0.5 else block

    recording = Recording("made", np.linspace(1200, 1500, nchan), 0.002, len(data), read)
    dm = rng.uniform(-100, 500)
    spans = [Span(int(rng.integers(-100, 380)), 24, factor) for factor in (1, 2, 8)]
    parts = [Span(span.start + 3 * span.factor, 5, 4 * span.factor) for span in spans]
    dedisperser = Dedisperser(recording, dm)
    dedisperser.prepare(spans)
    for span in (*spans, *parts, Span(2000, 4), Span(-900, 4, 2)):
        expected = np.full((span.rows, nchan), np.nan)
        if abs(span.start) < 500:
            expected = naive_window(data, recording.delays(dm), span)
        np.testing.assert_array_equal(dedisperser.window(span), expected)


@pytest.mark.parametrize("width", [1, 4, 12, 40])
def test_a_listed_pulse_reads_each_sample_once(rng, width):
    data = add_burst(rng.standard_normal((8000, len(FREQS)), np.float32), 4000, 300, 30, width)
    reads = np.zeros(len(data), int)

    def read(first, count):
        reads[first : first + count] += 1
        return data[first : first + count]

    recording = Recording("made", FREQS, SAMPLE_S, len(data), read)
    cutout = cut_out(recording, 300, [4000 * SAMPLE_S], hint=width)
    assert cutout.pulse.width * cutout.factor == pytest.approx(width, rel=0.15)
    assert reads.max() == 1


@pytest.mark.parametrize("count", [0, 1, 2, 7])
def test_the_moments_of_some_rows_are_those_of_a_copy_even_after_an_outlier(rng, count):
    block = with_holes(rng.normal(1e4, 1, (20, 9)), rng)
    block[0] += 3e4
    rows = np.arange(20) % 3 == 0
    rows[3 * count :] = False
    found = moments(block, rows)
    chosen = block[rows].astype(float)
    np.testing.assert_array_equal(found.counts, np.isfinite(chosen).sum(axis=0))
    mean = np.nansum(chosen, axis=0) / np.maximum(found.counts, 1)
    for power, sums in enumerate(found[2:], 2):
        expected = np.nansum((chosen - mean) ** power, axis=0)
        np.testing.assert_allclose(sums, expected, rtol=1e-9, atol=1e-12 * 3e4**power)


def test_normalising_gives_the_sigmas_and_their_own_moments(rng):
    waterfall = with_holes(rng.exponential(size=(60, 12)) * np.arange(12) + 50, rng)
    off = rng.random(60) < 0.7
    z, noise, *_ = normalise.normalised(waterfall, off)
    quiet = waterfall[off, 1:].astype(float)
    expected = (waterfall[:, 1:] - np.nanmean(quiet, axis=0)) / np.nanstd(quiet, axis=0, ddof=1)
    np.testing.assert_allclose(z[:, 1:], expected, atol=1e-5)
    assert np.isnan(z[:, 0]).all()
    np.testing.assert_allclose(noise, moments(z, off), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("unit", [1e-100, 1e100])
def test_normalising_gives_the_same_in_any_units(rng, unit):
    waterfall = rng.exponential(size=(60, 12))
    one, other = normalise.normalised(waterfall), normalise.normalised(waterfall * unit)
    np.testing.assert_allclose(one.z, other.z, atol=1e-6)
    np.testing.assert_allclose(one.noise, other.noise, rtol=1e-5, atol=1e-5)


def test_a_huge_sample_does_not_make_its_channel_look_coarse(rng):
    waterfall = rng.normal(size=(60, 12))
    waterfall[7] = -1e10
    assert not normalise._is_coarse(normalise.normalised(waterfall), np.ones(60, bool)).any()


def test_a_profile_sums_the_samples_that_its_channels_have(rng):
    z = with_holes(rng.normal(size=(30, 40)), rng)
    z[4] = np.nan
    for channels in (slice(None), slice(5, 17), rng.random(40) < 0.5):
        counts = np.isfinite(z[:, channels]).sum(axis=1)
        expected = np.nansum(z[:, channels], axis=1) / np.sqrt(np.where(counts, counts, np.nan))
        np.testing.assert_allclose(normalise.profile_of(z, channels), expected, atol=1e-5)


@pytest.mark.parametrize("share", [0, 0.3])
def test_roughness_compares_each_sample_with_the_live_one_below(rng, share):
    z = with_holes(rng.normal(size=(6, 40)), rng, share)
    usable = with_holes(np.ones(40), rng, share)
    power, dof = normalise._roughness(z, np.array([1, 4]), usable)
    for row, own_power, own_dof in zip((z * usable)[[1, 4]], power, dof, strict=True):
        (live,) = np.nonzero(np.isfinite(row))
        np.testing.assert_array_equal(np.flatnonzero(own_dof), live[1:])
        np.testing.assert_allclose(own_power[live[1:]], np.diff(row[live]) ** 2 / 3, rtol=1e-5)


def test_runs_and_the_favourite_are_counted_as_a_plain_loop_counts_them(rng):
    waterfall = with_holes(rng.choice(4, (200, 21), p=[0.1, 0.7, 0.1, 0.1]), rng)
    runs = padding._Runs(*padding._runs(waterfall))
    favourite = padding._Favourite(runs.value, *padding._tally(waterfall, runs.value))
    assert (runs.value == 1).all()
    assert favourite.inside.all()
    for i, channel in enumerate(waterfall.T.tolist()):
        groups = [(value, len(list(run))) for value, run in groupby(channel)]
        inner = groups[1 : -1 if groups[-1][1] == 1 else None]
        lengths = [length for value, length in inner if np.isfinite(value)]
        assert (runs.total[i], runs.repeats[i]) == (len(lengths), sum(n > 1 for n in lengths))
        assert runs.longest[i] == max(length for _, length in groups)
        own = [length for value, length in groups if value == 1]
        assert (favourite.own[i], favourite.longest[i]) == (sum(own), max(own))
        others = [value for value in channel if value in (0, 2, 3)]
        assert favourite.others[i] == len(others)
        assert favourite.agreeing[i] == np.count_nonzero(np.diff(others) == 0)


@pytest.mark.parametrize("within", [None, (0, 3), (20.5, 31.5), (58, 70)])
def test_the_best_boxcar_is_the_best_of_all_that_are_allowed(rng, within):
    sigmas, is_recorded = rng.normal(size=60), rng.random(60) < 0.9
    is_recorded[[0, 59]] = True
    earliest, latest = within or (0, 60)
    snr, start, width = max(
        (sigmas[start : start + width].sum() / width**0.5, start, width)
        for width in (1, 2, 5, 9)
        for start in range(61 - width)
        if is_recorded[start : start + width].all() and earliest <= start + width - 1
        if start <= latest
    )
    found = _best_boxcar(sigmas, is_recorded, [1, 2, 5, 9], within)
    assert (found.start, found.width, found.snr) == (start, width, pytest.approx(snr))


def test_features_are_taken_away_from_the_narrowest_to_the_widest(rng):
    sigmas = with_holes(rng.normal(size=(3, 200)), rng, 0.03).astype(float)
    sigmas[0, 30] = 9
    sigmas[2, 100:120] += 2
    left = np.isfinite(sigmas[0])
    expected = left.copy()
    for width in (1, 2, 4, 8, 16, 32):
        before = expected.copy()
        for start in range(201 - width):
            rows = start + np.flatnonzero(before[start : start + width])
            least = 4 * (len(rows) * (1 + len(rows) / 50)) ** 0.5
            expected[start : start + width] &= np.nansum(sigmas[:, rows], axis=1).max() <= least
    emission._take_features(sigmas, 4.0, 50, left)
    np.testing.assert_array_equal(left, expected)
    assert (left[30], left[100:120].all(), left[40:90].mean() > 0.9) == (False, False, True)
