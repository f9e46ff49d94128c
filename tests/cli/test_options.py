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
