import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rfkalman
from rfkalman import Config, ElasticConfig, OutboxConfig, ScoringConfig, load_config
from rfkalman.config import variables
from rfkalman.errors import ConfigError

from .support import ROOT

HOSTS_FILE = """\
rfpipe:
  default:
    clustercands: !!python/tuple [2, 5]
rfkalman:
  store: café.sqlite
  scoring:
    q: !!python/tuple [1, 1e-2]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_the_hosts_file_loads_however_it_was_saved(tmp_path, encoding, ending):
    (tmp_path / "realfast.yml").write_bytes(HOSTS_FILE.replace("\n", ending).encode(encoding))
    config = load_config("realfast.yml")
    assert (config.store, config.scoring.q) == ("café.sqlite", (1, 0.01))


def test_flags_outrank_variables_which_outrank_the_file(tmp_path, monkeypatch):
    (tmp_path / "a.yml").write_text("store: file\nthreshold: 7\nscoring: {seed: 3, q: [1]}")
    monkeypatch.setenv("RFKALMAN_CONFIG", "a.yml")
    monkeypatch.setenv("RFKALMAN_STORE", "variable")
    monkeypatch.setenv("RFKALMAN_SCORING_Q", "0.1, 0.01")
    config = load_config()
    assert (config.store, config.threshold) == ("variable", 7)
    assert (config.scoring.seed, config.scoring.q) == (3, (0.1, 0.01))
    assert load_config(store="flag").store == "flag"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stroe: x", "did you mean 'store'"),
        ("rfkalman: {scoring: {tial: exact}}", "did you mean 'scoring.tail'"),
        ("q: [1]", "did you mean 'scoring.q'"),
        ("elastic: {password: hunter2}", "RFKALMAN_ELASTIC_PASSWORD"),
        ("scoring: {q: [-1]}", "scoring.q must be from"),
        ("scoring: {q: []}", "at least one"),
        ("scoring: {tail: fitted}", "exact or monte_carlo"),
        ("scoring: {seed: 1.5}", "whole number"),
        ("threshold: .nan", "must be a number"),
        ("save_spectra: maybe", "true or false"),
        ("scoring: 3", "key: value"),
        ("store: [a\nb: hunter2", "not valid YAML at line"),
        ("store: !!python/object/apply:os.getcwd []", "not valid YAML"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    (tmp_path / "a.yml").write_text(text)
    with pytest.raises(ConfigError, match=cause) as caught:
        load_config("a.yml")
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("q", [[1], (1.0,), 1, "1", np.array([1.0]), np.array(1.0), np.float32(1)])
def test_a_section_may_be_a_mapping_and_its_values_are_converted(q):
    config = Config(scoring={"q": q})
    assert config == Config(scoring=ScoringConfig(q=q)) == load_config(scoring={"q": [1]})
    assert repr(config.scoring.q) == "(1.0,)"
    assert rfkalman.score(np.arange(20.0), 7, std=1.0, config=config).q == 1


def test_settings_made_directly_equal_those_that_are_loaded():
    values = {"store": Path("a.sqlite"), "threshold": "7", "elastic": {"moved_to": "a, b"}}
    config = Config(**values, outbox=None)
    assert config == load_config(values) == load_config(config)
    assert (config.store, config.threshold, config.elastic.moved_to) == ("a.sqlite", 7, ("a", "b"))
    assert hash(pickle.loads(pickle.dumps(config))) == hash(config)
    assert replace(config, scoring={"seed": 2}).scoring == ScoringConfig(seed=2)
    assert load_config(scoring=ScoringConfig(seed=2)).scoring.seed == 2


@pytest.mark.parametrize(
    ("section", "values", "cause"),
    [
        (Config, {"scoring": {"qq": [1]}}, "did you mean 'scoring.q'"),
        (Config, {"scoring": {"q": []}}, "at least one"),
        (Config, {"scoring": 3}, "scoring must be"),
        (Config, {"scoring": ElasticConfig()}, "scoring must be"),
        (Config, {"elastic": {"password": "hunter2"}}, "RFKALMAN_ELASTIC_PASSWORD"),
        (Config, {"store": 3}, "store must be text"),
        (Config, {"threshold": None}, "threshold must be a number"),
        (Config, {"save_spectra": "maybe"}, "true or false"),
        (ScoringConfig, {"q": [-1]}, "scoring.q must be from"),
        (ScoringConfig, {"q": None}, "scoring.q must be a number"),
        (ScoringConfig, {"q": [[1, 2]]}, "scoring.q must be a number"),
        (ScoringConfig, {"tail": np.zeros(2)}, "exact or monte_carlo"),
        (ScoringConfig, {"seed": True}, "whole number"),
        (ElasticConfig, {"timeout_s": 0}, "elastic.timeout_s must be at least"),
        (OutboxConfig, {"retry_s": float("nan")}, "outbox.retry_s must be a number"),
    ],
)
def test_a_mistake_made_directly_is_refused_at_once(section, values, cause):
    with pytest.raises(ConfigError, match=cause) as caught:
        section(**values)
    assert "hunter2" not in str(caught.value)


def test_only_settings_that_change_the_numbers_change_the_hash():
    default = Config().scoring.fingerprint
    assert load_config({"store": "x", "scoring": {"spike_sigma": 5}}).scoring.fingerprint == default
    assert load_config({"scoring": {"spike_sigma": 6}}).scoring.fingerprint != default


def test_the_shipped_settings_load_and_explain_every_key():
    local = ROOT / "configs" / "local.yml"
    assert load_config(local) == Config(store="rfkalman.sqlite")
    assert all(f"{keys[-1]}:" in local.read_text() for _, keys in variables())
    assert load_config(ROOT / "configs" / "realfast.yml").elastic.mode == "realfast"


def test_bytes_and_mappings_are_not_taken_for_lists():
    assert Config(scoring={"q": b"1"}).scoring.q == (1.0,)
    with pytest.raises(ConfigError, match=r"scoring\.q must be a number"):
        Config(scoring={"q": {1: 2}})


def test_an_optional_number_is_converted_and_checked_too(monkeypatch):
    monkeypatch.setenv("RFKALMAN_SCORING_SEFD", "350")
    assert load_config().scoring.sefd == 350.0
    with pytest.raises(ConfigError, match="rescue_trigger must be at least 3"):
        load_config(rescue_trigger=0.59)
