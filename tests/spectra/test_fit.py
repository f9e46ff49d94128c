"""The fit, through the commands. `rfkalman study fit` measures how true its errors are."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from rfkalman import Config, score_file
from rfkalman.model.candidate import Candidate
from rfkalman.model.physics import dispersion_delay_s
from rfkalman.model.saved_spectrum import unpack
from rfkalman.output.evidence.spectrum import spectrum_of
from rfkalman.scoring.records import record_of
from rfkalman.sources import read_candidates
from rfkalman.studies.simulated.spectra import gaussian_pulse

from ..support.makers import FREQS, SAMPLE_S, write_filterbank

SEFD = 2000.0
SAMPLE_JY = SEFD / math.sqrt(2e6 * SAMPLE_S)


def burst(snr, time=700.3, dm=302.2, fwhm=3.0, tail=0.0):
    peaks = time + dispersion_delay_s(dm, FREQS, FREQS[-1]) / SAMPLE_S
    signal = gaussian_pulse(2000, peaks, fwhm / 2.3548)
    if tail:
        signal = lfilter([1], [1, -math.exp(-1 / tail)], signal, axis=0)
    return signal * snr / np.linalg.norm(signal)


def scored(run, tmp_path, rng, signal, *flags):
    path = write_filterbank(tmp_path / "a.fil", signal + rng.standard_normal(signal.shape))
    command = flags or ("score", "--dm", 300, "--time", 700 * SAMPLE_S)
    return run(*command, path, "--sefd", SEFD, "--json", "--store", "a.sqlite").documents[0]


def fluence_of(signal):
    return signal.sum(axis=0).mean() * SAMPLE_JY * 1e3 * SAMPLE_S


def assert_near(document, name, truth):
    assert document[f"kalman_{name}"] == pytest.approx(
        truth, abs=4 * document[f"kalman_{name}_error"]
    )


@pytest.mark.parametrize("flags", [(), ("search", "--min-dm", 250, "--max-dm", 350)])
def test_each_value_comes_back_within_its_error(run, tmp_path, rng, flags):
    signal = burst(40)
    document = scored(run, tmp_path, rng, signal, *flags)
    assert_near(document, "dm", 302.2)
    assert_near(document, "width", 3 * SAMPLE_S)
    assert_near(document, "fluence", fluence_of(signal))
    assert_near(document, "peak_flux", fluence_of(signal) / (1e3 * 3 * SAMPLE_S * 1.0645))
    time_s = (document["kalman_mjd"] - 60000) * 86400
    assert time_s == pytest.approx(700.3 * SAMPLE_S, abs=4 * document["kalman_time_error"])
    assert document["kalman_dm_error"] < 0.2
    assert (document["kalman_snr"] > 36, document["kalman_flags"]) == (True, [])


@pytest.mark.parametrize("kind", ["scattered", "in two components"])
def test_a_burst_that_is_not_one_pulse_says_so_and_keeps_its_fluence(run, tmp_path, rng, kind):
    signal = burst(80, tail=8) if kind == "scattered" else burst(50) + burst(30, time=715.0)
    document = scored(run, tmp_path, rng, signal)
    assert document["kalman_flags"] == ["poor_fit"]
    assert document["kalman_fluence"] == pytest.approx(fluence_of(signal), rel=0.1)


def test_what_the_data_cannot_fix_is_left_out(run, tmp_path, rng):
    fitted = {"kalman_dm", "kalman_mjd", "kalman_width", "kalman_fluence", "kalman_peak_flux"}
    assert not fitted & set(scored(run, tmp_path, rng, burst(0)))
    unresolved = scored(run, tmp_path, rng, burst(15, fwhm=0.05, dm=300))
    assert fitted - set(unresolved) == {"kalman_width", "kalman_peak_flux"}
    waterfall = rng.standard_normal((300, 64)) + gaussian_pulse(300, np.full(64, 150.0), 2) * 20
    np.savez("a.npz", data_time_freq=waterfall, tsamp=0.001)
    (no_band,) = run("score", "a.npz", "--axes", "time,freq", "--sefd", 1, "--json").documents
    assert fitted & set(no_band) == {"kalman_width"}


def test_the_band_leaves_out_channels_in_which_the_sweep_is_off_the_file(run, tmp_path, rng):
    document = scored(
        run, tmp_path, rng, burst(60, time=1930.0), "score", "--dm", 300, "--time", 1930 * SAMPLE_S
    )
    assert document["kalman_nchan"] < 0.8 * len(FREQS)
    assert document["kalman_band_low_mhz"] == pytest.approx(FREQS[-document["kalman_nchan"]], abs=3)


def test_a_fluence_needs_an_sefd_which_can_be_given_later(run, tmp_path, rng):
    path = write_filterbank(tmp_path / "a.fil", burst(40) + rng.standard_normal((2000, 336)))
    (plain,) = score_file(path, 300, 700 * SAMPLE_S, {"store": "a.sqlite"})
    assert "kalman_fluence" not in plain
    (later,) = run(
        "reprocess", "--stale", "--store", "a.sqlite", "--sefd", SEFD, "--json"
    ).documents
    assert_near(later, "fluence", fluence_of(burst(40)))
    assert (later["kalman_dm"], later["kalman_snr"]) == (plain["kalman_dm"], plain["kalman_snr"])
    (renewed,) = run("reprocess", "--stale", "--store", "a.sqlite", "--json").documents
    assert (renewed["kalman_sefd"], renewed["kalman_fluence"]) == (SEFD, later["kalman_fluence"])
    assert run("score", path, "--sefd", 0).failed(2, "--sefd")


def test_a_table_for_a_paper_rounds_to_the_errors_and_keeps_names_as_text(run, tmp_path, rng):
    signal = burst(40) + rng.standard_normal((2000, 336))
    path = write_filterbank(tmp_path / r"[a]_\input{b}%.fil", signal)
    flags = ("--dm", 300, "--time", 700 * SAMPLE_S, "--store", "a.sqlite", "--json")
    (document,) = run("score", path, *flags).documents
    assert run("export", "a.tex", "--store", "a.sqlite").status == 0
    _, _, headings, _, _, row, *_ = (tmp_path / "a.tex").read_text().splitlines()
    assert row.startswith(r"{[a]\_\textbackslash{}input\{b\}\%.fil")
    cells = dict(zip(headings.split(" & "), row.split(" & "), strict=True))
    assert cells["DM"] == rf"${document['kalman_dm']:.2f} \pm {document['kalman_dm_error']:.2f}$"
    assert "Fluence" not in cells


@pytest.mark.parametrize("offset", [-5, 5])
def test_frb180417_listed_at_a_wrong_dm_comes_back(data, offset):
    path = data / "bursts" / "frb180417.fil"
    (right,), (wrong,) = (score_file(path, dm, 2.029) for dm in (475.284, 475.284 + offset))
    assert wrong["kalman_dm"] == pytest.approx(475, abs=3 * wrong["kalman_dm_error"])
    assert wrong["kalman_snr"] == pytest.approx(right["kalman_snr"], rel=0.05)
    assert wrong["snr1"] < 0.85 * right["snr1"]


def drawn(data, name):
    (batch,) = read_candidates(data / "labelled" / "pathfinder" / f"{name}.npz")
    record = record_of(batch.candidates[0], Config())
    assert (
        record_of(Candidate(record.document, unpack(record.packed)), Config()).document
        == record.document
    )
    return record.document, spectrum_of(unpack(record.packed), record.document, Config().scoring)


def test_the_band_and_the_line_of_two_bright_channels_are_those_channels(data):
    document, spectrum = drawn(data, "rfi_ccbe7e2a")
    assert 730 < document["kalman_band_low_mhz"] < document["kalman_band_high_mhz"] < 770
    assert np.nanmax(spectrum.smoothed) > 5 * np.nanmedian(np.abs(spectrum.smoothed))
    assert document["kalman_nspikes"] == 1


def test_the_line_follows_a_spectrum_that_falls_across_the_band(data):
    document, spectrum = drawn(data, "pulse_de972732")
    line = spectrum.smoothed[np.isfinite(spectrum.smoothed)]
    assert line[:3].mean() > 4 * abs(line[-3:].mean())
    assert document["kalman_band_high_mhz"] < 700
