import pkgutil
from types import SimpleNamespace

import numpy as np
import pytest

from rfkalman import interference, score, score_many
from rfkalman.interference.verdicts import Verdict
from rfkalman.model.flags import FLAGS


def test_every_module_that_judges_is_listed():
    modules = [
        pkgutil.resolve_name(found.name)
        for found in pkgutil.iter_modules(interference.__path__, "rfkalman.interference.")
    ]
    assert {module for module in modules if hasattr(module, "judge")} == set(interference.TESTS)


def test_a_new_test_needs_only_to_be_listed_and_to_have_a_flag(monkeypatch, rng):
    def judge(suspects, settings):
        return Verdict("structured", suspects.log_p < -20)

    monkeypatch.setattr(interference, "TESTS", (*interference.TESTS, SimpleNamespace(judge=judge)))
    monkeypatch.setitem(FLAGS, "structured", "It has structure.")
    spectra = rng.normal(size=(2, 336))
    spectra[1, :100] += 2
    assert list(score_many(spectra, 7, std=1.0).flags) == [(), ("structured",)]
    assert score(spectra[1], 7, std=1.0).flags == ("structured",)


def test_a_flag_with_no_row_is_named_even_before_it_is_raised(monkeypatch, rng):
    test = SimpleNamespace(judge=lambda suspects, settings: Verdict("unlisted", False))
    monkeypatch.setattr(interference, "TESTS", (test,))
    with pytest.raises(LookupError, match=r"'unlisted' needs a row in .*flags\.py"):
        score_many(rng.normal(size=(2, 336)), 7, std=1.0)


def test_a_flag_that_two_tests_raise_is_listed_once(monkeypatch, rng):
    test = SimpleNamespace(judge=lambda suspects, settings: Verdict("rfi_environment", True))
    monkeypatch.setattr(interference, "TESTS", (test, test))
    assert score(rng.normal(size=336), 7, std=1.0).flags == ("rfi_environment",)


def test_scoring_leaves_its_input_as_it_was(rng):
    spectrum, block = rng.normal(size=336), rng.normal(size=(60, 336))
    spectrum[100] = block[3, 7] = 50
    before = spectrum.copy(), block.copy()
    assert "narrowband_spike" in score(spectrum, 7, noise=block).flags
    assert "narrowband_spike" in score(spectrum, 7, std=1.0).flags
    np.testing.assert_array_equal(spectrum, before[0])
    np.testing.assert_array_equal(block, before[1])
