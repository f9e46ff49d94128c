"""The same input gets the same numbers for as long as the method's version stays."""

import json
import os
import sys
from pathlib import Path

import pytest

from rfkalman import sources
from rfkalman.model.flags import INTERFERENCE_FLAGS
from rfkalman.model.method import METHOD_VERSION

from ..support import ROOT, output_of
from . import corpus

ADVICE = (
    f"version {METHOD_VERSION} of the method gave other numbers. If the change is meant, raise "
    "METHOD_VERSION, and file the new ones with: python -m tests.promises.corpus"
)
# Sums may be reordered, and some are in single precision. MJDs are far larger than their errors.
_TOLERANCES = {
    "candmjd": {"abs": 1e-10},
    "kalman_mjd": {"abs": 1e-10},
    "kalman_ra": {"abs": 1e-7},
    "kalman_dec": {"abs": 1e-7},
}


def roughly(field, value):
    if not isinstance(value, float):
        return value
    return pytest.approx(value, **_TOLERANCES.get(field, {"rel": 1e-4, "abs": 1e-9}))


def assert_as_filed(numbers):
    filed = json.loads(corpus.FILED.read_text())
    assert {name: len(case) for name, case in numbers.items()} == {
        name: len(case) for name, case in filed.items()
    }, ADVICE
    for name, case in filed.items():
        for found, document in zip(numbers[name], case, strict=True):
            expected = {field: roughly(field, value) for field, value in document.items()}
            assert found == expected, f"{name}: {ADVICE}"


def test_the_numbers_are_those_filed_under_the_methods_version():
    assert_as_filed(corpus.numbers())


@pytest.mark.slow
def test_the_kernels_give_the_same_numbers_as_plain_python(tmp_path):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    command = (sys.executable, "-m", corpus.__name__, tmp_path / "plain.json")
    output_of(*command, cwd=ROOT, env=environment)
    assert_as_filed(json.loads((tmp_path / "plain.json").read_text()))


def test_the_corpus_has_a_file_of_every_format():
    read = {
        sources.source_of(Path(words[1]))
        for words in corpus.commands().values()
        if words[0] == "score"
    }
    assert read == set(sources._sources())


def test_the_corpus_raises_every_flag_that_means_interference():
    cases = json.loads(corpus.FILED.read_text()).values()
    raised = {flag for case in cases for item in case for flag in item.get("kalman_flags", ())}
    assert raised >= {*INTERFERENCE_FLAGS, "narrow_features"}
