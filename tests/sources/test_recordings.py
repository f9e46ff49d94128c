import numpy as np
import pytest
from astropy.io import fits

from rfkalman.sources.lists.reader import open_recording

from ..support.makers import FREQS, add_burst, filterbank_header, packed_bits, write_filterbank


def samples(path):
    recording = open_recording(path)
    return recording.read(0, recording.nsamples)


@pytest.mark.parametrize(
    ("nbits", "dtype"), [(1, "u1"), (2, "u1"), (4, "u1"), (8, "u1"), (16, "<u2"), (32, "<f4")]
)
@pytest.mark.parametrize("descending", [False, True])
def test_filterbanks_of_any_depth_and_order_are_read_exactly(
    tmp_path, rng, nbits, dtype, descending
):
    values = rng.integers(0, 1 << min(nbits, 16), (40, 336)).astype(dtype)
    band = {"fch1": 1465.0, "foff": -1.0} if descending else {}
    path = write_filterbank(
        tmp_path / "a.fil", values[:, ::-1] if descending else values, nbits=nbits, **band
    )
    np.testing.assert_array_equal(samples(path), values)
    np.testing.assert_array_equal(open_recording(path).read(7, 3), values[7:10])
    np.testing.assert_array_equal(open_recording(path).freqs_mhz, FREQS)


@pytest.mark.parametrize(
    ("flag", "dtype", "level"), [(1, "i1", 0), (-1, "i1", 0), (1, "u1", 128), (0, "u1", 128)]
)
def test_the_signed_key_is_honoured_under_either_convention(tmp_path, rng, flag, dtype, level):
    values = rng.normal(level, 15, (40, 336)).astype(dtype)
    np.testing.assert_array_equal(
        samples(write_filterbank(tmp_path / "a.fil", values, nbits=8, signed=flag)), values
    )


@pytest.mark.parametrize(("declared", "used"), [(30, 30), (0, 40), (10**9, 40)])
def test_nsamples_limits_but_never_exceeds_the_file(tmp_path, rng, declared, used):
    assert (
        len(
            samples(
                write_filterbank(tmp_path / "a.fil", rng.normal(size=(40, 336)), nsamples=declared)
            )
        )
        == used
    )


def test_two_polarisations_are_summed(tmp_path, rng):
    values = rng.integers(1, 200, (40, 2, 336), dtype=np.uint8)
    np.testing.assert_array_equal(
        samples(write_filterbank(tmp_path / "a.fil", values, nbits=8, nifs=2)), values.sum(1)
    )


def test_refdm_is_already_removed(run, tmp_path, rng):
    write_filterbank(
        tmp_path / "a.fil", add_burst(rng.normal(size=(900, 336)), 400, 0, 20), refdm=350.0
    )
    for flags in ((), ("--dm", 350, "--time", 0.507)):
        (document,) = run("score", "a.fil", *flags, "--json").documents
        assert (document["integration"], document["canddm"]) == (400, 350)


def test_a_wide_pulse_is_found_on_summed_samples(run, tmp_path, rng):
    write_filterbank(
        tmp_path / "a.fil", add_burst(rng.normal(size=(9000, 336)), 4000, 100, 12, 128, (0, 0.25))
    )
    (document,) = run(
        "score", "a.fil", "--dm", 100, "--time", 5.1, "--width", 128, "--json"
    ).documents
    assert document["snr1"] == pytest.approx(12, abs=3)
    assert document["kalman_snr"] > 18


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"nchans": 1 << 30}, "declares 1,073,741,824 channels"),
        ({"nchans": -1}, "channels"),
        ({"nbits": 7}, "bits"),
        ({"tsamp": 0.0}, "sample time"),
        ({"foff": float("nan")}, "frequencies"),
        ({"colour": 1}, "unknown key"),
    ],
)
def test_a_bad_header_is_named(run, tmp_path, header, cause):
    (tmp_path / "a.fil").write_bytes(filterbank_header(**header) + bytes(100_000))
    assert run("score", "a.fil", "--dm", 1, "--time", 0).failed(1, "a.fil", cause)


def test_dispersed_data_ask_for_a_dm_and_a_time_within_the_file(run, data):
    assert run("score", data / "bursts" / "frb180417.fil").failed(1, "--dm and --time")
    assert run("score", data / "bursts" / "frb180417.fil", "--dm", 475, "--time", 99).failed(
        1, "outside"
    )


@pytest.mark.parametrize(
    ("nbits", "pols", "summed"), [(8, "AABBCRCI", 2), (8, "IQUV", 1), (2, "AABBCRCI", 2)]
)
def test_psrfits_scales_offsets_weights_polarisations_and_padding(
    tmp_path, rng, nbits, pols, summed
):
    values = rng.integers(0, 1 << nbits, (3, 20, 4, 16))
    values[2, 15:] = 0
    scales, offsets, weights = (
        1 + rng.random((3, 1, 4, 16)),
        rng.random((3, 1, 4, 16)),
        np.ones((3, 16)),
    )
    weights[1, 4], weights[:, 9] = 0, 0.5
    raw = packed_bits(values, nbits, "big").reshape(3, -1)
    cells = {
        "DAT_FREQ": np.tile(1400.0 - np.arange(16), (3, 1)),
        "DAT_WTS": weights,
        "DAT_OFFS": offsets,
        "DAT_SCL": scales,
    }
    columns = [
        fits.Column(name, f"{cell[0].size}E", array=cell.reshape(3, -1))
        for name, cell in cells.items()
    ]
    table = fits.BinTableHDU.from_columns(
        [*columns, fits.Column("DATA", f"{raw.shape[1]}B", array=raw)], name="SUBINT"
    )
    table.header.update(
        NCHAN=16, NPOL=4, NBITS=nbits, NSBLK=20, TBIN=0.001, POL_TYPE=pols, ZERO_OFF=1.5, NSTOT="*"
    )
    fits.HDUList([fits.PrimaryHDU(), table]).writeto("a.sf")
    total = ((values - 1.5) * scales + offsets)[:, :, :summed].sum(axis=2) * np.where(
        weights, weights, np.nan
    )[:, None]
    np.testing.assert_allclose(
        samples(tmp_path / "a.sf"), total.reshape(60, 16)[:55, ::-1], atol=1e-3
    )


def test_real_psrfits_equal_their_filterbank_and_astropys_reading(data):
    np.testing.assert_array_equal(
        samples(data / "bursts" / "frb180417.fits"), samples(data / "bursts" / "frb180417.fil")
    )
    stokes_i = fits.getdata(data / "rfi" / "test_4pol.fits", "SUBINT")["DATA"][0].reshape(
        200, 4, 512
    )[:, 0, ::-1]
    np.testing.assert_array_equal(samples(data / "rfi" / "test_4pol.fits"), stokes_i)


def test_the_one_bit_file_follows_the_eight_bit_file_of_the_same_observation(data):
    coarse, fine = (
        samples(data / "rfi" / name) for name in ("parkes_1bit.fil", "parkes_8bit_1.fil")
    )
    assert np.corrcoef(coarse.ravel(), fine.ravel())[0, 1] > 0.5
