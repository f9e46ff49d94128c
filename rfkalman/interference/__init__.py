"""Tests for interference: one module for each, all of one shape.

To add a test, write a module of the shape `verdicts.InterferenceTest`, list it in `TESTS`,
and give its flag a row in `model.flags` and its measures rows in `model.fields`.
"""

from . import (
    dispersion,
    environment,
    narrow_features,
    point_source,
    recurrence,
    spikes,
    steady_source,
)
from .verdicts import InterferenceTest

TESTS: tuple[InterferenceTest, ...] = (
    spikes,
    narrow_features,
    environment,
    dispersion,
    recurrence,
    point_source,
    steady_source,
)
