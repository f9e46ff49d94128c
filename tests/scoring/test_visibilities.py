"""`rfkalman.score_visibilities`. `rfkalman study calibration` measures its false-alarm rate."""

import math

import numpy as np
import pytest

from rfkalman import score, score_visibilities
from rfkalman.studies.simulated.interferometer import Array, Imager

ARRAY = Array.like_the_vla(nchan=100)
WHOLE = Imager(ARRAY, 256, 79.0)
THIRD = Imager(ARRAY, 48, 79.0)
FLAT = np.ones(100)
FIFTH = np.where(np.arange(100) // 20 == 3, 5.0, 0.0)


def burst(rng, imager, shape, snr):
    """A burst anywhere in the beam: its visibilities, its place and the nearest pixel."""
    place = rng.uniform(-0.25, 0.25, 2) / imager.cell
    row = ARRAY.noise(rng, 2) + ARRAY.source(*place, shape, snr, 2)
    return row, place, np.rint(place / imager.pixel) * imager.pixel


def scored(row, pixel_place, snr=6.0, imager=WHOLE, **options):
    options = {"pixel": imager.pixel, "freqs": ARRAY.freqs_mhz, "w": 0 * ARRAY.u} | options
    return score_visibilities(row, ARRAY.u, ARRAY.v, *pixel_place, snr, **options)


def test_frb121102_is_placed_and_recovered(data):
    saved = np.load(data / "vla" / "burst_visibilities.npz")
    arguments = (saved[name] for name in ("visibilities", "u", "v", "l", "m", "snr1"))
    result = score_visibilities(*arguments, pixel=saved["pixel"], freqs=saved["freqs"])
    assert math.dist((result.l, result.m), (-3.8401e-4, 5.4078e-4)) < 0.05 * saved["pixel"]
    assert result.snr > result.snr_phased > 230
    assert result.flags == ()


@pytest.mark.parametrize("imager", [WHOLE, THIRD], ids=["all imaged", "a third imaged"])
def test_flat_bursts_of_snr_12_score_over_11(rng, imager):
    results = []
    for _ in range(40):
        row, _, nearest = burst(rng, imager, FLAT, 12)
        results.append(scored(row, nearest, imager=imager))
    assert np.median([result.snr for result in results]) > 11
    assert np.mean([result.snr_phased for result in results]) == pytest.approx(12.1, abs=0.45)
    assert {result.flags for result in results} == {()}


@pytest.mark.parametrize(("shape", "snr"), [(FLAT, 12), (FIFTH, 6), (FIFTH, 60)])
def test_the_position_is_as_good_as_its_error_says(rng, shape, snr):
    misses = []
    for _ in range(60):
        row, place, nearest = burst(rng, THIRD, shape, snr)
        result = scored(row, nearest, imager=THIRD)
        misses.append(np.subtract((result.l, result.m), place) / result.position_error)
    assert 0.75 < np.std(misses) < 1.2


@pytest.mark.parametrize("given", ["true", "in the image"])
def test_far_from_the_centre_w_places_a_burst_and_its_lack_widens_the_error(rng, given):
    array = Array.like_the_vla(nchan=32, longest=3e5)
    heights = rng.normal(0, 3000, 27)[array.pairs]
    w = 0.5 * array.u - 1.2 * array.v + (heights[0] - heights[1])[:, None] * array.freqs_mhz / 3000
    place = np.array([3e-3, -2e-3])
    depth = math.sqrt(1 - place @ place) - 1
    source = array.source(*place, np.ones(32), 40, 2) * np.exp(2j * np.pi * w * depth)[..., None]
    row = (array.noise(rng, 2) + source).astype(np.complex64)
    imaged = place + np.array([0.5, -1.2]) * depth
    start = place if given == "true" else imaged
    with_w = score_visibilities(row, array.u, array.v, *start, 30, w=w)
    assert math.dist((with_w.l, with_w.m), place) < 4 * with_w.position_error < 2e-7
    without = score_visibilities(row, array.u, array.v, *imaged, 30)
    assert 0.5 < math.dist((without.l, without.m), place) / without.position_error < 1.5


def test_a_band_limited_burst_is_located_by_its_own_band(rng):
    flat, narrow = (scored(*burst(rng, WHOLE, shape, 15)[::2]) for shape in (FLAT, FIFTH))
    assert narrow.position_error < 0.6 * flat.position_error


@pytest.mark.parametrize("snr", [50, 400, 3000])
def test_a_bright_burst_in_a_twentieth_of_the_band_is_placed_too(rng, snr):
    for first in range(0, 95, 7):
        shape = np.zeros(100)
        shape[first : first + 5] = 20
        result = scored(*burst(rng, THIRD, shape, snr)[::2], imager=THIRD)
        assert result.snr_phased > 0.9 * snr
        assert "not_point_source" not in result.flags


def test_a_bright_burst_is_found_from_its_sidelobe(rng):
    row, place, nearest = burst(rng, THIRD, FIFTH, 60)
    result = scored(row, nearest + THIRD.pixel * np.array([6, -3]), imager=THIRD)
    assert math.dist((result.l, result.m), place) < 4 * result.position_error < 0.05 * THIRD.pixel
    assert result.flags == ()


def test_the_positions_error_counts_the_antennas_phase_errors(rng):
    misses = []
    for _ in range(40):
        gains = np.exp(1j * np.subtract(*rng.normal(0, np.radians(10), 27)[ARRAY.pairs]))[
            :, None, None
        ]
        result = scored(ARRAY.noise(rng, 2) + gains * ARRAY.source(0, 0, FLAT, 300, 2), (0, 0))
        misses += [result.l / result.position_error, result.m / result.position_error]
    assert 0.5 < np.std(misses) < 1.6


def test_the_papers_number_is_still_the_papers(rng):
    row, _, nearest = burst(rng, WHOLE, FIFTH, 7)
    result = scored(row, nearest, snr=6.5)
    spectrum = (row * ARRAY.fringes(-result.l, -result.m)[..., None]).real.mean(axis=(0, 2))
    plain = score(spectrum, 6.5, std=1 / math.sqrt(row[:, 0].size), freqs=ARRAY.freqs_mhz)
    assert result.snr_pk == pytest.approx(plain.snr_pk, rel=0.02)


@pytest.mark.parametrize(
    ("baselines", "amplitudes"),
    [(Array.on_short_baselines, (1, 10)), (Array.with_antenna_phases, (0.3, 2))],
)
def test_interference_is_flagged_and_gains_nothing(rng, baselines, amplitudes):
    for amplitude in np.geomspace(*amplitudes, 40):
        row = (
            ARRAY.noise(rng, 2) + amplitude * np.outer(baselines(ARRAY, rng), FIFTH > 0)[..., None]
        )
        trigger = WHOLE.trigger(WHOLE.image(row))
        result = WHOLE.score(row, trigger)
        if "not_point_source" in result.flags:
            assert result.snr < trigger.snr
        else:  # so weak that noise was brighter
            assert amplitude < 1.5 * amplitudes[0]
            assert result.snr < 6


def test_the_point_source_test_can_be_turned_off(rng):
    row = ARRAY.noise(rng, 2) + np.outer(ARRAY.with_antenna_phases(rng), FIFTH > 0)[..., None]
    trigger = WHOLE.trigger(WHOLE.image(row))
    result = scored(row, trigger[:2], trigger.snr, config={"scoring": {"test_point_source": False}})
    assert result.flags == ()
    assert result.snr > 2 * trigger.snr


@pytest.mark.parametrize("snr", [10, 100, 3000])
def test_a_burst_passes_with_calibration_errors_and_uneven_antennas(rng, snr):
    for _ in range(8):
        gains = rng.lognormal(0, 0.15, 27) * np.exp(1j * rng.normal(0, np.radians(20), 27))
        noises = rng.lognormal(0, 0.3, 27)
        first, second = ARRAY.pairs
        row = (
            ARRAY.source(1e-3, 0, FIFTH, snr, 2)
            * (gains[first] * gains[second].conj())[:, None, None]
        )
        row = row + ARRAY.noise(rng, 2) * np.sqrt(noises[first] * noises[second])[:, None, None]
        result = scored(row, (1e-3, 0))
        assert result.flags == ()
        assert result.snr > min(snr, 150)


def test_smoothed_channels_are_neither_interference_nor_a_burst(rng):
    results = []
    for _ in range(30):
        white = ARRAY.noise(rng, 2)
        row = white + (np.roll(white, 1, axis=1) + np.roll(white, -1, axis=1)) / 2
        results.append(scored(row, (0, 0), 0.0, pixel=1e-12))
    assert {result.flags for result in results} == {()}
    assert np.std([result.snr_phased for result in results]) == pytest.approx(1, abs=0.3)
    assert min(result.logp for result in results) > -7


def test_units_order_and_the_way_of_flagging_change_nothing(rng):
    row, _, nearest = burst(rng, WHOLE, FIFTH, 9)
    flagged = rng.random(row.shape) < 0.2
    expected = scored(np.where(flagged, 0, row), nearest)
    for same in (
        np.where(flagged, np.nan, row),
        np.ma.masked_array(row, flagged),
        np.asfortranarray(np.where(flagged, 0, row) * 1e-12).astype(complex),
        np.where(flagged, 0, row) * 1e12,
    ):
        assert scored(same, nearest).snr == pytest.approx(expected.snr, rel=1e-4)
    backwards = (np.where(flagged, 0, row)[:, ::-1], ARRAY.u[:, ::-1], ARRAY.v[:, ::-1])
    result = score_visibilities(
        *backwards, *nearest, 6.0, WHOLE.pixel, ARRAY.freqs_mhz[::-1], w=0 * ARRAY.u
    )
    assert result == expected


def test_the_arrays_are_not_changed_and_may_be_read_only(rng):
    row, _, nearest = burst(rng, WHOLE, FLAT, 12)
    before = row.copy()
    row.flags.writeable = False
    assert scored(row, nearest, pixel=None, freqs=None).snr > 9
    np.testing.assert_array_equal(row, before)


@pytest.mark.parametrize(
    ("kept", "status"),
    [(np.s_[:0], "no_noise"), (np.s_[:2], "no_noise"), (np.s_[:, :5], "too_few_channels")],
)
def test_too_little_data_gets_a_status(rng, kept, status):
    row = np.zeros((351, 100, 2), dtype=complex)
    row[kept] = ARRAY.noise(rng, 2)[kept]
    assert scored(row, (0, 0)).status == status
    assert score_visibilities(row[kept], ARRAY.u[kept], ARRAY.v[kept], 0, 0, 6).status == status


def test_an_array_in_a_line_keeps_to_its_pixel_across_that_line(rng):
    row = ARRAY.noise(rng, 2) + 0.1
    result = score_visibilities(row, ARRAY.u, 0 * ARRAY.v, 0, 0, 20, WHOLE.pixel)
    assert (result.m, result.position_error) == (0, pytest.approx(WHOLE.pixel))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"visibilities": np.ones((351, 100, 2))}, "complex numbers"),
        ({"visibilities": np.ones((351, 100), dtype=complex)}, "nbaseline, nchan, npol"),
        ({"u": ARRAY.u[:, 0]}, "u has shape"),
        ({"v": ARRAY.v * np.nan}, "v must be finite"),
        ({"l": 30.0}, "in radians"),
        ({"m": math.nan}, "in radians"),
        ({"l": None}, "l must hold real numbers"),
        ({"snr": "8"}, "snr must hold real numbers"),
        ({"pixel": 0}, "pixel is 0"),
        ({"freqs": [1, 2]}, "freqs has shape"),
    ],
)
def test_bad_input_is_named(change, words):
    arguments = {"visibilities": np.ones((351, 100, 2), dtype=complex), "u": ARRAY.u, "v": ARRAY.v}
    with pytest.raises(ValueError, match=words):
        score_visibilities(**arguments | {"l": 0, "m": 0, "snr": 6} | change)
