"""The pictures that are drawn from the studies' tables."""

import math

import pytest

from manual import study_pictures


def test_tuned_and_held_out_interference_are_shown_as_shares_of_what_reaches_8():
    titles = ("setting", "event", "without tests", "with tests", "share")
    table = [
        ("interference, 1.1-1.5 GHz", "all", "200", "2", "0.01"),
        ("interference, 1.1-1.5 GHz", "all held out", "100", "20", "0.2"),
        ("interference, 4-8 GHz", "all", "200", "10", "0.05"),
        ("interference, 4-8 GHz", "all held out", "0", "0", "nan"),
        ("DM 100-1000, 4-8 GHz", "all", "400", "400", "1"),
    ]
    figure = study_pictures._interference([dict(zip(titles, row, strict=True)) for row in table])
    tuned, held_out = (list(bars.datavalues) for bars in figure.axes[0].containers)
    assert tuned == [1, 5]
    assert held_out == pytest.approx([20, math.nan], nan_ok=True)
