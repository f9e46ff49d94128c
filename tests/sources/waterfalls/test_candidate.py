import h5py
import numpy as np
import pytest
from numpy.lib import format as npy

from ..rfpipe.test_pickles import MakesFolder

FREQS = 1200.0 + 4 * np.arange(64)


@pytest.fixture
def waterfall(rng):
    values = rng.standard_normal((256, 64), dtype=np.float32)
    values[100:103, 10:30] += 3
    return values


def scored(run, *arguments):
    (document,) = run("score", *arguments, "--json").documents
    return document["integration"], pytest.approx(
        (document["snr1"], document["kalman_snr"]), rel=1e-5
    )


def test_every_container_and_layout_gives_the_same_result(run, waterfall):
    freqs = 1000.0 + np.arange(64)
    np.save("a.npy", waterfall)
    np.save("b.npy", np.asfortranarray(waterfall.T.astype(">f8")))
    np.savez_compressed("c.npz", anything=waterfall[:, ::-1], freqs=freqs[::-1])
    np.savez("d.npz", wfall=waterfall.T, dfs=freqs / 1e3, freq_unit="GHz")
    with h5py.File("e.dat", "w") as file:
        file["waterfall"] = waterfall.T
        file["freqs"] = freqs
    (expected,) = run("score", "a.npy", "--axes", "time,freq", "--json").documents
    assert expected["kalman_snr"] > expected["snr1"] + 5
    for name in ("a.npy", "b.npy", "c.npz", "d.npz", "e.dat"):
        assert scored(run, name) == (100, (expected["snr1"], expected["kalman_snr"]))


@pytest.mark.parametrize("rows", [slice(70, 134), slice(110, None)], ids=["square", "no pulse"])
def test_ambiguous_axes_are_refused_with_the_flag_that_settles_them(run, waterfall, rows):
    np.save("a.npy", waterfall[rows])
    assert run("score", "a.npy").failed(1, "a.npy", "ambiguous", "--axes")
    assert run("score", "a.npy", "--axes", "time,freq").status == 0


def test_time_and_width_choose_the_pulse(run, waterfall):
    waterfall[200] += 1
    np.savez("a.npz", waterfall=waterfall, freqs=np.arange(64) + 1e3, tsamp=0.001)
    (document,) = run("score", "a.npz", "--time", 0.2, "--width", 1, "--dm", 50, "--json").documents
    assert (document["integration"], document["canddt"], document["canddm"]) == (200, 0.001, 50)
    assert run("score", "a.npz", "--time", 9).failed(1, "outside")


def test_files_of_one_name_keep_apart(run, tmp_path, waterfall):
    for folder, values in (("x", waterfall), ("y", waterfall + 1)):
        (tmp_path / folder).mkdir()
        np.save(tmp_path / folder / "cand.npy", values)
    documents = run("score", "x/cand.npy", "y/cand.npy", "--json").documents
    assert len({item["candId"] for item in documents}) == 2


def test_a_cut_out_gets_the_time_of_its_burst(run, data):
    for name in ("fetch", "your"):
        (burst,) = run("score", data / "bursts" / f"frb180417_{name}.h5", "--json").documents
        assert (burst["candmjd"] - 58682.620316710374) * 86400 == pytest.approx(2.029, abs=0.003)
        assert (burst["canddm"], burst["source"]) == (475.284, "src1")


def test_a_constant_waterfall_gets_a_status(run):
    np.save("a.npy", np.ones((100, 32)))
    assert (
        run("score", "a.npy", "--axes", "time,freq", "--json").documents[0]["kalman_status"]
        == "too_few_channels"
    )


def test_huge_declared_shapes_and_objects_are_refused(run, tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        npy.write_array_header_1_0(
            file, {"shape": (10**6, 10**6), "descr": "<f8", "fortran_order": False}
        )
    with h5py.File("b.h5", "w") as file:
        file.create_dataset("waterfall", (10**6, 10**6), "f4", chunks=True)
    np.save("c.npy", np.full((20, 20), None))
    assert run("score", "a.npy").failed(1, "declares 1,000,000,000,000 values")
    assert run("score", "b.h5").failed(1, "declares 1,000,000,000,000 values")
    assert run("score", "c.npy").failed(1, "real numbers")


@pytest.mark.parametrize("shape", [(256, 64), (64, 256)])
def test_a_channel_of_interference_is_not_taken_for_the_pulse(run, rng, shape):
    values = rng.standard_normal(shape)
    values[30] += 7 / np.sqrt(shape[1])
    values[:, 32] += 60 / np.sqrt(shape[0])
    np.save("a.npy", values)
    assert run("score", "a.npy").failed(1, "ambiguous", "--axes")


@pytest.mark.parametrize(
    "labels",
    [
        {"freqs": FREQS * 1e6, "tsamp": 0.002},
        {"freqs": FREQS / 1e3, "tbin": 0.002},
        {"dfs": FREQS, "duration": 0.512, "time_unit": "ms", "dt": np.arange(3.0)},
        {"dfs": np.repeat(FREQS, 4) + np.tile([-1.5, -0.5, 0.5, 1.5], 64), "duration": 0.512}
        | {"tbin": 0.00025, "time_unit": "SEC"},
    ],
)
def test_units_and_frbguis_labels_are_understood(run, waterfall, labels):
    np.savez("a.npz", wfall=waterfall.T, **labels)
    (document,) = run("score", "a.npz", "--json").documents
    assert document["canddt"] == pytest.approx(0.006)
    assert document["kalman_band_low_mhz"] == pytest.approx(FREQS[10], abs=5)


@pytest.mark.parametrize("is_dedispersed", [True, False])
def test_fitbursts_metadata_are_read_and_its_data_dedispersed(run, waterfall, is_dedispersed):
    delays = np.rint(4148.808 * 50 * (FREQS**-2 - FREQS[-1] ** -2) / 0.002).astype(int)
    data = waterfall.T.copy()
    data[[3, 40]] = 1000 * waterfall.T[:2]
    if not is_dedispersed:
        data = np.array([np.roll(channel, n) for channel, n in zip(data, delays, strict=True)])
    metadata = {"freqs_bin0": FREQS[0] - 2, "res_freq": 4.0, "res_time": np.float64(0.002)}
    metadata |= {"bad_chans": [3, np.int64(40)], "is_dedispersed": is_dedispersed}
    metadata["times_bin0"] = 60000.0
    np.savez("a.npz", data_full=data, metadata=metadata, burst_parameters={"dm": [50.0]})
    (document,) = run("score", "a.npz", "--json").documents
    found = [document[name] for name in ("integration", "canddt", "canddm", "kalman_nchan")]
    assert found == [100, 0.006, 50, 62]
    assert document["candmjd"] == 60000 + 0.2 / 86400


def test_no_code_in_fitbursts_metadata_is_run(run, tmp_path, waterfall):
    np.savez("a.npz", data_full=waterfall.T, metadata={"bad_chans": MakesFolder()})
    assert run("score", "a.npz").failed(1, "refused", "mkdir")
    assert not (tmp_path / "made").exists()


def test_several_bad_channels_are_not_taken_for_pulses(run, rng):
    values = rng.normal(size=(256, 1024))
    values[:, [100, 400, 900]] += [5, 3, 2]
    np.save("a.npy", values)
    assert run("score", "a.npy").failed(1, "ambiguous", "--axes")
