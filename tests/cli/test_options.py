import json

import pytest

from rfkalman.cli import cli


@pytest.mark.parametrize("name", cli.commands)
def test_help_shows_no_range_for_a_number_without_bounds(run, name):
    assert "None" not in run(name, "--help").out


def test_help_shows_the_bounds_of_a_number_that_has_them(run):
    assert "x>0]" in run("watch", "--help").out


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--dm", "inf", "not a finite number"),
        ("--dm", "high", "not a valid number"),
        ("--time", "nan", "not a finite number"),
        ("--time", "-1", "not in the range x>=0"),
    ],
)
def test_a_bad_number_is_refused_with_the_cause(run, flag, value, cause):
    assert run("score", "a.fil", flag, value).failed(2, flag, cause)


def test_the_clear_names_for_a_lowest_snr_mean_what_min_snr_does_in_each_command(run):
    run("demo", "--practice-files")

    def snrs(*words):
        return [json.loads(line)["snr1"] for line in run(*words, "--json").out.splitlines()]

    (listed,) = snrs("score", "practice.cand", "--min-listed-snr", "8")
    assert snrs("score", "practice.cand", "--min-snr", "8") == [listed]
    run("score", "practice.cand", "--store", "a.sqlite")
    stored = snrs("query", "--store", "a.sqlite", "--min-kalman-snr", "8")
    assert snrs("query", "--store", "a.sqlite", "--min-snr", "8") == stored
    assert min(stored) < 8 < listed == max(stored)  # one of them passes only with its spectrum
    assert len(snrs("query", "--store", "a.sqlite", "--max-kalman-snr", "8")) == 1
    assert run("query", "--store", "a.sqlite", "--min-listed-snr", "8").failed(
        2, "--min-listed-snr"
    )
