"""Published bursts, and real noise."""

import h5py
import numpy as np
import pytest

from rfkalman import score
from rfkalman.sources.recordings.formats import open_recording
from rfkalman.spectra.dedisperse import dedispersed

FRB180417 = ("--dm", 475.284, "--time", 2.029)


def waterfall_171004(data):
    with h5py.File(data / "bursts" / "frb171004.h5") as file:
        return file["waterfall"][()].T


def with_neighbours(rows, index, half=30):
    near = np.arange(2 * half + 3) + min(max(index - half - 1, 0), len(rows) - 2 * half - 3)
    return score(rows[index], 7, noise=rows[near[np.abs(near - index) > 1]])


@pytest.mark.parametrize(("tail", "combined"), [("exact", 13.8), ("monte_carlo", 13.4)])
def test_frb171004_gives_the_published_values(run, data, tail, combined):
    (burst,) = run("score", data / "bursts" / "frb171004.h5", "--tail", tail, "--json").documents
    assert burst["snr1"] == pytest.approx(11.8, abs=0.4)
    assert burst["kalman_snr_pk"] == pytest.approx(combined, abs=0.4)


def test_frb180417_is_the_same_from_filterbank_and_psrfits(run, data):
    first, second = run("score", *data.glob("bursts/frb180417.fi*"), *FRB180417, "--json").documents
    assert (first["snr1"], first["kalman_snr_pk"]) == pytest.approx((16, 18), abs=1)
    for name in ("snr1", "kalman_snr", "kalman_snr_pk", "canddt", "candtime"):
        assert first[name] == pytest.approx(second[name], rel=1e-6)
    assert first["candmjd"] == pytest.approx(second["candmjd"], abs=1e-9)


@pytest.mark.parametrize(
    ("name", "snr1", "nchan", "band"),
    [
        ("bursts/frb171004.h5", 11.8, 336, (1130, 1465)),
        ("bursts/frb180417_fetch.h5", 16, 256, (1129, 1466)),
        ("bursts/frb180417_your.h5", 15, 168, (1129, 1466)),
        ("bursts/frb121102_B006.npz", 120, 51, (1200, 1600)),
        ("rfpipe/cands_sdm_cal_rfpipe1.3.7.pkl", 33.8, 212, (2700, 3500)),
        ("rfpipe/cands_sdm_cal_rfpipe1.6.3.pkl", 32.3, 205, (2700, 3500)),
    ],
)
def test_every_real_burst_gains_and_none_is_masked_or_called_interference(
    run, data, name, snr1, nchan, band
):
    (burst,) = run("score", data / name, "--json").documents
    assert burst["snr1"] == pytest.approx(snr1, rel=0.05)
    assert burst["kalman_snr"] > burst["snr1"] + 0.5
    has_components = "B006" in name
    assert set(burst["kalman_flags"]) - {"pooled_noise"} == (
        {"poor_fit"} if has_components else set()
    )
    assert 0.97 * nchan <= burst["kalman_nchan"] <= nchan
    assert band[0] <= burst["kalman_band_low_mhz"] < burst["kalman_band_high_mhz"] <= band[1]


@pytest.mark.parametrize("version", ["1.3.7", "1.6.3"])
def test_a_single_integration_tells_the_burst_from_noise(run, data, version):
    files = (data / "rfpipe" / f"cands_sdm_{kind}_rfpipe{version}.pkl" for kind in ("cal", "noise"))
    burst, noise = run("score", *files, "--json").documents
    assert burst["kalman_logp"] < -100
    assert noise["kalman_logp"] > -3


@pytest.mark.parametrize("half", [30, 150])
def test_the_spike_beside_frb171004_is_flagged_and_not_significant(data, half):
    result = with_neighbours(waterfall_171004(data), 867, half)
    assert "narrowband_spike" in result.flags
    assert result.logp > np.log(0.01)


def off_pulse(data, name):
    if name == "frb171004":
        return np.delete(waterfall_171004(data), range(505, 520), axis=0)
    if name == "B006":
        return np.delete(
            np.load(data / "bursts" / "frb121102_B006.npz")["wfall"].T, range(520, 720), axis=0
        )
    if name == "poldiff":
        return np.ma.masked_equal(np.load(data / "vla" / "noise.npz")["poldiff"], 0)
    recording = open_recording(data / name)
    return dedispersed(recording, 0, recording.nsamples - 2000, 2000)  # after FRB 180417's sweep


@pytest.mark.parametrize(
    "name",
    [
        "frb171004",
        "B006",
        "poldiff",
        "bursts/frb180417.fil",
        "rfi/parkes_1bit.fil",
        "rfi/parkes_8bit_1.fil",
        "rfi/parkes_4bit.sf",
    ],
)
def test_real_noise_passes_unflagged_at_most_twice_as_often_as_it_should(data, name):
    rows = off_pulse(data, name)
    results = [with_neighbours(rows, index) for index in range(0, len(rows), len(rows) // 1000)]
    unflagged = [result.logp for result in results if not result.flags]
    assert len(unflagged) > 0.75 * len(results)
    assert np.mean(np.array(unflagged) < np.log(0.01)) <= 0.02
