"""Hashes that stores and ledgers keep. The literal ones are those that release a370e70 gives."""

from dataclasses import fields, make_dataclass
from pathlib import Path

import pytest

from rfkalman import Config, ScoringConfig, load_config
from rfkalman.archive import ledger
from rfkalman.archive.ledger import recipe_of
from rfkalman.config import settings
from rfkalman.sources import ReadOptions

DEFAULT_FINGERPRINT = "ba6b6779fb46"
DEFAULT_RECIPE = "c06e7508bd59d008"
PATHS = {
    "data": Path("/data/it's é.fil"),
    "sdm": Path("/data/sdm"),
    "gains": Path("/data/a.GN"),
}
FILTERS = {"min_snr": 7.0, "min_dm": 10.0, "max_dm": 1e3, "link_time": 0.1, "link_dm": 5.0}


@pytest.fixture(autouse=True)
def _first_method(monkeypatch):
    monkeypatch.setattr(ledger, "METHOD_VERSION", 1)


def with_field(base, name, default):
    """`base` as a later release might have it: renamed, and with a new field or a new default."""
    return make_dataclass("Later", [(name, type(default), default)], bases=(base,), frozen=True)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({}, DEFAULT_FINGERPRINT),
        ({"q": [1]}, "38cf7d825b09"),
        ({"q": [0.5, 1e-12], "tail": "monte_carlo", "seed": 3}, "e877ae5603ff"),
        (
            {"subbands": False, "mask_sigma": 0, "spike_sigma": 6, "min_channels": 16},
            "2f2f195d5006",
        ),
    ],
)
def test_fingerprints_are_the_first_releases(values, expected):
    assert load_config(scoring=values).scoring.fingerprint == expected
    assert ScoringConfig(**values).fingerprint == expected


@pytest.mark.parametrize(
    ("values", "flags", "expected"),
    [
        ({}, {}, DEFAULT_RECIPE),
        ({"save_spectra": False}, {}, "853d9b76bf74eb3b"),
        ({"scoring": {"q": [1]}}, {}, "cb795d86278c21db"),
        ({}, {"dm": 475.284, "time": 2.0, "width": 4, "axes": "freq,time"}, "e95abf6a49d2b48f"),
        ({}, FILTERS, "37d1ac74dd4a32d5"),
        ({}, PATHS, "4261cf619e30f82d"),
        ({}, {"only_data": Path("/data/a.fil")}, DEFAULT_RECIPE),
    ],
)
def test_recipes_are_the_first_releases(values, flags, expected):
    assert recipe_of(Config(**values), ReadOptions(**flags)) == expected


def test_a_new_method_changes_the_recipe(monkeypatch):
    monkeypatch.setattr(ledger, "METHOD_VERSION", 2)
    assert recipe_of(Config(), ReadOptions()) != DEFAULT_RECIPE


def test_renaming_a_class_and_reordering_its_fields_changes_nothing():
    def reordered(kind):
        backwards = [(field.name, object, field.default) for field in reversed(fields(kind))]
        return make_dataclass("Other", backwards)()

    assert ScoringConfig.fingerprint.func(reordered(ScoringConfig)) == DEFAULT_FINGERPRINT
    assert recipe_of(Config(), reordered(ReadOptions)) == DEFAULT_RECIPE


@pytest.mark.parametrize("default", [True, False])
def test_a_new_setting_counts_only_away_from_its_default(default):
    later = with_field(ScoringConfig, "added", default)
    assert later().fingerprint == DEFAULT_FINGERPRINT
    assert recipe_of(Config(scoring=later()), ReadOptions()) == DEFAULT_RECIPE
    changed = later(added=not default)
    assert changed.fingerprint != DEFAULT_FINGERPRINT
    assert recipe_of(Config(scoring=changed), ReadOptions()) != DEFAULT_RECIPE


def test_a_new_reading_flag_counts_only_away_from_its_default():
    later = with_field(ReadOptions, "added", 3)
    assert recipe_of(Config(), later()) == DEFAULT_RECIPE
    assert recipe_of(Config(), later(added=4)) != DEFAULT_RECIPE


def test_a_changed_default_hashes_as_the_value_that_it_is(monkeypatch):
    assert with_field(ScoringConfig, "seed", 3)().fingerprint == ScoringConfig(seed=3).fingerprint
    wider = with_field(ReadOptions, "link_dm", 5.0)()
    assert recipe_of(Config(), wider) == recipe_of(Config(), ReadOptions(link_dm=5.0))

    monkeypatch.setitem(settings.LEFT_OUT_AT, "added", True)
    as_added = with_field(ScoringConfig, "added", True)
    as_changed = with_field(ScoringConfig, "added", False)
    assert as_changed().fingerprint == as_added(added=False).fingerprint != DEFAULT_FINGERPRINT
    assert as_changed(added=True).fingerprint == DEFAULT_FINGERPRINT


@pytest.mark.parametrize(("kind", "module"), [(ScoringConfig, settings), (ReadOptions, ledger)])
def test_each_later_field_has_its_first_default_on_record(kind, module):
    later = {field.name for field in fields(kind)} - set(module.ALWAYS_HASHED)
    assert later == set(module.LEFT_OUT_AT), f"list each in {module.__name__}.LEFT_OUT_AT"
