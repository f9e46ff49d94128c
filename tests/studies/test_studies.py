import csv
import sys

import numpy as np
import pytest
from scipy.special import log_ndtr, ndtr

from rfkalman.model.method import DEFAULT_Q
from rfkalman.studies import interference
from rfkalman.studies.simulated import image_noise
from rfkalman.studies.simulated.interferometer import Array, Imager
from rfkalman.studies.simulated.rare_noise import RareNoise, rate, true_threshold


def table(run, tmp_path, name, *arguments):
    result = run("study", name, *arguments, "--quick")
    assert result.status == 0, result.out
    assert (tmp_path / f"study-{name}.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / f"study-{name}.csv").open() as file:
        return list(csv.DictReader(file))


def column(rows, title):
    return [float(row[title]) for row in rows]


def test_the_importance_sampler_recovers_tails_that_are_known(rng):
    draws = RareNoise(np.ones(64), np.array(DEFAULT_Q)).draw(rng, 40_000)
    contrast = (draws.spectra[:, :32].sum(axis=1) - draws.spectra[:, 32:].sum(axis=1)) / 8
    measured, _ = rate(contrast > 7, draws.structure_log_weights)
    assert measured == pytest.approx(ndtr(-7), rel=0.2)
    threshold = true_threshold(draws.snrs, draws.trigger_log_weights, log_ndtr(-8))
    assert threshold == pytest.approx(8, abs=0.02)


def test_pushed_images_give_the_rate_that_plain_noise_does(monkeypatch, rng):
    monkeypatch.setattr(image_noise, "_PIXEL_PUSHES", np.array([3.5, 4.5]))
    monkeypatch.setattr(image_noise, "_NEGLIGIBLE_SIGMA", np.inf)
    array = Array.like_the_vla(nchan=8, per_arm=4)
    imager = Imager(array, 16, 600.0)
    live = rng.random(array.u.shape) < 0.7
    towards_pixel = image_noise._PixelPush(imager, live)
    plain = [imager.image(array.noise(rng) * live[..., None]) for _ in range(10_000)]
    expected = np.mean([imager.trigger(image).snr > 3.3 for image in plain])
    weighted = []
    for _ in range(4000):
        place = rng.integers(16, size=2) * imager.pixel
        row = towards_pixel.pushed(array.noise(rng)[..., 0] * live, place, rng.choice([3.5, 4.5]))
        image = imager.image(row[..., None])
        passed = imager.trigger(image).snr > 3.3
        weighted.append(passed * np.exp(-towards_pixel.log_ratio(row, image)))
    assert np.mean(weighted) == pytest.approx(expected, rel=0.15)


@pytest.mark.slow
def test_the_false_alarm_rates_are_what_they_say_and_the_papers_are_not(run, tmp_path):
    rows = table(run, tmp_path, "calibration")
    precise = [
        row for row in rows if row["number"] != "kalman_snr_pk" and float(row["error"]) < 0.12
    ]
    assert len(precise) > 80
    assert all(0.4 < ratio < 1.5 for ratio in column(precise, "measured / nominal"))
    assert max(column(rows, "measured / nominal")) > 50


def test_sensitivity_matches_the_prototype_and_beats_it_for_narrow_bursts(run, tmp_path):
    rows = table(run, tmp_path, "sensitivity")
    prototype = np.array([8.1, 6.6, 4.8, 3.7, 7.1])
    assert column(rows, "q bank alone") == pytest.approx(prototype, rel=0.02)
    assert (column(rows, "rfkalman") < prototype * [1.02, 1.02, 0.98, 0.94, 1.02]).all()


def test_the_null_study_agrees_with_the_exact_tail_and_is_seeded(run, tmp_path):
    rows = table(run, tmp_path, "null")
    drawn = [row for row in rows if row["drawn ln p"] != "nan"]
    assert column(drawn, "drawn ln p") == pytest.approx(column(drawn, "exact ln p"), abs=0.3)
    assert -26 < float(rows[3]["fitted ln p"]) < -19
    assert table(run, tmp_path, "null") == rows != table(run, tmp_path, "null", "--seed", 1)


def test_efficiency_rises_towards_the_matched_filters(run, tmp_path):
    efficiency = column(table(run, tmp_path, "efficiency"), "kalman_snr")
    assert efficiency == sorted(efficiency)
    assert 0.95 < efficiency[-1] < 1


def test_gain_takes_simulated_bursts_or_the_users_own(run, tmp_path, data):
    simulated = table(run, tmp_path, "gain")
    assert float(simulated[0]["most (%)"]) > 50
    own = table(run, tmp_path, "gain", *data.glob("bursts/*.h5"))
    assert 0 < float(own[0]["median (%)"]) < 30
    assert own != simulated


def test_refining_adds_trials_that_kalman_snr_accounts_for(run, tmp_path):
    first = table(run, tmp_path, "refinement")[0]
    assert (
        float(first["fitted profile"])
        > float(first["refined boxcar"])
        > float(first["predicted"])
        > float(first["kalman_snr"])
    )


@pytest.mark.slow
def test_interference_is_turned_away_and_bursts_are_kept(monkeypatch, run, tmp_path, data):
    monkeypatch.setattr(interference, "_QUICK_EVENTS", 1)
    rows = table(run, tmp_path, "interference", data / "bursts" / "frb180417.fil")
    totals = {row["setting"]: row for row in rows if row["event"] == "all"}
    assert len(totals) == 8
    held_out = [row for row in rows if row["event"] == "all held out"]
    assert [int(row["without tests"]) > 2 for row in held_out] == [True] * 3
    for noise in ("1.1-1.5 GHz", "frb180417.fil"):
        events = totals[f"interference, {noise}"]
        assert int(events["with tests"]) <= 1 < 5 < int(events["without tests"])
        bursts = totals[f"DM 100-1000, {noise}"]
        assert int(bursts["with tests"]) >= int(bursts["without tests"]) - 1 > 5


def test_the_demo_turns_interference_away_and_keeps_every_burst(run):
    assert "undispersed interference: It " in run("demo").out
    shown = run("query", "--store", "rfkalman-demo.sqlite", "--hide-interference", "--json")
    sources = [document["source"] for document in shown.documents]
    assert [source for source in sources if source.endswith("interference")] == []
    assert sum(source.endswith("burst") for source in sources) == 30


@pytest.mark.parametrize("name", ["calibration", "imaging", "targets"])
def test_an_rfpipe_that_cannot_be_imported_stops_a_study_at_once(run, tmp_path, monkeypatch, name):
    (tmp_path / "rfpipe.py").write_text("raise OSError('no CASA tables')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "rfpipe", raising=False)
    monkeypatch.setattr("rfkalman.studies.calibration.known_cases", None)  # must not be reached
    assert run("study", name).failed(1, "needs rfpipe", "no CASA tables")


def test_the_fits_errors_are_true(run):
    result = run("study", "fit", "--quick")
    assert (result.status, "The rms errors are" in result.out) == (0, True), result.out
