import json
import sys

import h5py
import hdf5plugin
import numpy as np
import pytest

from ...support import output_of
from ...support.makers import SAMPLE_S, add_burst, write_filterbank, write_psrfits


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


def test_dispersed_data_ask_for_a_dm_and_a_time_within_the_file(run, data):
    assert run("score", data / "bursts" / "frb180417.fil").failed(1, "--dm and --time")
    assert run("score", data / "bursts" / "frb180417.fil", "--dm", 475, "--time", 99).failed(
        1, "outside"
    )


@pytest.mark.parametrize(("sample_s", "width_s"), [(5e-4, 0.02), (5e-4, 0.1), (2e-5, 0.1)])
def test_a_wide_pulse_gives_one_result_with_any_width_or_none(
    run, tmp_path, rng, sample_s, width_s
):
    width = round(width_s / sample_s)
    data = rng.standard_normal((round(3 / sample_s), 32), dtype=np.float32)
    start = round(1.5 / sample_s)
    data[start : start + width] += 20 / np.sqrt(32 * width)
    write_filterbank(tmp_path / "a.fil", data, nchans=32, tsamp=sample_s)
    (expected,) = run("score", "a.fil", "--dm", 0, "--time", 1.5, "--json").documents
    assert expected["canddt"] == pytest.approx(width_s, rel=0.15)
    assert expected["snr1"] == pytest.approx(20, rel=0.25)
    for share, listed_width in ((0.5, 1), (1.0, width // 8), (0.5, 4 * width)):
        (tmp_path / "a.csv").write_text(f"time,dm,width\n{1.5 + share * width_s},0,{listed_width}")
        assert run("score", "a.csv", "--json").documents == [expected]


def test_a_wide_boxcar_does_not_borrow_from_a_bright_neighbour(run, tmp_path, rng):
    data = add_burst(add_burst(rng.normal(size=(3000, 336)), 1500, 100, 7), 1550, 100, 200)
    write_filterbank(tmp_path / "a.fil", data)
    (document,) = run("score", "a.fil", "--dm", 100, "--time", 1500 * SAMPLE_S, "--json").documents
    assert document["integration"] == 1500


def test_every_header_gives_its_position_in_degrees(run, tmp_path, rng):
    data = np.rint(rng.normal(128, 12, (500, 336))).astype(np.uint8)
    write_filterbank(tmp_path / "a.fil", data, nbits=8, src_raj=53158.7, src_dej=-852.5)
    position = {"RA": "05:31:58.7", "DEC": "-00:08:52.5"}
    write_psrfits(tmp_path / "a.fits", data, np.zeros(5), primary=position)
    with h5py.File("a.h5", "w") as file:
        packed = file.create_dataset("data", data=data[:, None], **hdf5plugin.Bitshuffle())
        packed.attrs.update(fch1=1130.0, foff=1.0, tsamp=SAMPLE_S)
        packed.attrs.update(src_raj=5.532972222, src_dej=-0.147916667)
    # In a process of its own, where nothing else has loaded that compression.
    command = ("-m", "rfkalman", "score", "a.fil", "a.fits", "a.h5", "--dm", "0", "--time", "0.3")
    documents = list(map(json.loads, output_of(sys.executable, *command, "--json").splitlines()))
    assert [(item["ra"], item["dec"]) for item in documents] == [(82.9945833, -0.1479167)] * 3
    assert len({item["snr1"] for item in documents}) == 1


@pytest.mark.parametrize("sample_s", [1.3e-3, 6.4e-5])
@pytest.mark.parametrize(("apart_s", "other_width_s"), [(0.07, 0.03), (-0.07, 0.004), (0.09, 0.01)])
def test_a_wide_burst_is_not_replaced_by_a_brighter_neighbour(
    run, tmp_path, rng, sample_s, apart_s, other_width_s
):
    data = rng.standard_normal((round(4 / sample_s), 32), dtype=np.float32)
    for start_s, width_s, snr in ((2, 0.03, 14), (2 + apart_s, other_width_s, 60)):
        start = round(start_s / sample_s)
        width = round(width_s / sample_s)
        data[start : start + width] += snr / np.sqrt(32 * width)
    write_filterbank(tmp_path / "a.fil", data, nchans=32, tsamp=sample_s)
    (tmp_path / "a.csv").write_text("time,dm,width_ms\n2,0,30\n")
    (document,) = run("score", "a.csv", "--json").documents
    assert document["candtime"] == pytest.approx(2, abs=0.006)
    assert document["snr1"] == pytest.approx(14, abs=4)


@pytest.mark.parametrize(("late_s", "is_found"), [(0.017, True), (0.04, False)])
def test_a_lone_pulse_may_lie_a_little_off_its_time(run, tmp_path, rng, late_s, is_found):
    write_filterbank(tmp_path / "a.fil", add_burst(rng.normal(size=(3000, 336)), 1500, 100, 40))
    time_s = 1500 * SAMPLE_S - late_s
    (document,) = run("score", "a.fil", "--dm", 100, "--time", time_s, "--json").documents
    assert (document["snr1"] > 30) == is_found


def test_one_stretch_beside_a_wide_pulse_is_no_measure_of_the_noise(run, tmp_path, rng):
    data = add_burst(rng.normal(size=(900, 336)), 40, 0, 20, width=79)
    write_filterbank(tmp_path / "a.fil", data[:355])
    (document,) = run("score", "a.fil", "--dm", 0, "--time", 0.05, "--json").documents
    assert document["kalman_status"] == "no_noise"
