import pytest

from ...support.makers import add_burst, write_filterbank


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
