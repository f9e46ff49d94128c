import h5py
import numpy as np
import pytest
from numpy.lib import format as npy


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
