import numpy as np
import pytest

from rfkalman.sources.recordings.formats import open_recording

from ...support.makers import FREQS, filterbank_header, write_filterbank
from .reading import samples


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
    path = write_filterbank(tmp_path / "a.fil", rng.normal(size=(40, 336)), nsamples=declared)
    assert len(samples(path)) == used


def test_two_polarisations_are_summed(tmp_path, rng):
    values = rng.integers(1, 200, (40, 2, 336), dtype=np.uint8)
    np.testing.assert_array_equal(
        samples(write_filterbank(tmp_path / "a.fil", values, nbits=8, nifs=2)), values.sum(1)
    )


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"nchans": 1 << 30}, "declares 1,073,741,824 channels"),
        ({"nchans": -1}, "channels"),
        ({"nbits": 7}, "bits"),
        ({"tsamp": 0.0}, "sample time"),
        ({"foff": float("nan")}, "frequencies"),
    ],
)
def test_a_bad_header_is_named(run, tmp_path, header, cause):
    (tmp_path / "a.fil").write_bytes(filterbank_header(**header) + bytes(100_000))
    assert run("score", "a.fil", "--dm", 1, "--time", 0).failed(1, "a.fil", cause)


def test_the_one_bit_file_follows_the_eight_bit_file_of_the_same_observation(data):
    coarse, fine = (
        samples(data / "rfi" / name) for name in ("parkes_1bit.fil", "parkes_8bit_1.fil")
    )
    assert np.corrcoef(coarse.ravel(), fine.ravel())[0, 1] > 0.5


@pytest.mark.parametrize(
    ("dtype", "level", "spread"),
    [
        ("i1", 0, 40),
        ("i1", 10, 12),
        ("<i2", 0, 900),
        ("u1", 6, 2),
        ("i1", 14, 8),
        ("i1", 0, 0.7),
        ("<i2", 1700, 900),
        ("i1", 40, 16),
        ("u1", 30, 16),
    ],
)
def test_without_the_signed_key_the_samples_decide(tmp_path, rng, dtype, level, spread):
    limits = np.iinfo(dtype)
    values = np.clip(rng.normal(level, spread, (900, 336)), limits.min, limits.max).astype(dtype)
    values[rng.random(values.shape) < 0.02] = limits.max  # interference
    values[:200] = 0
    path = write_filterbank(tmp_path / "a.fil", values, nbits=limits.bits)
    np.testing.assert_array_equal(samples(path)[200:], values[200:])


def test_keys_of_any_other_kind_are_passed_over_with_a_warning(tmp_path, rng, caplog):
    values = rng.integers(1, 200, (40, 336), dtype=np.uint8)
    others = {"colour": 1, "nbits": 8, "gain": 0.5, "operator": "x" * 300}
    header = filterbank_header(**others, refdm=2.0, last=7)
    (tmp_path / "a.fil").write_bytes(header + values.tobytes())
    np.testing.assert_array_equal(samples(tmp_path / "a.fil"), values)
    assert open_recording(tmp_path / "a.fil").reference_dm == 2
    assert [message.split("'")[1] for message in caplog.messages] == ["colour", "last"]
