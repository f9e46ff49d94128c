import pickle
from pathlib import Path

import numpy as np
import pytest

from rfkalman import (
    Config,
    ConfigError,
    PartlyReadError,
    Query,
    SourceError,
    open_store,
    score_file,
)
from rfkalman.outbox.outbox import Outbox

from ..support.makers import add_burst, segment_pickle, write_filterbank
from ..support.server import free_port


@pytest.fixture
def cands(tmp_path):
    path = tmp_path / "cands.pkl"
    path.write_bytes(segment_pickle(0, 0, 2) + segment_pickle(0, 1, 1, spectra=False))
    return path


def test_the_documents_are_the_commands(run, cands, tmp_path):
    expected = run("score", cands, "--json").documents
    assert len(expected) == 3
    assert score_file(cands) == score_file("cands.pkl") == expected
    assert list(tmp_path.iterdir()) == [cands]


def test_dm_time_and_settings_act_as_the_commands_flags(run, rng, tmp_path):
    write_filterbank(tmp_path / "a.fil", add_burst(rng.normal(size=(3000, 336)), 1602, 475, 16))
    flags = ("--dm", 475, "--time", 2.029, "--tail", "monte_carlo")
    documents = score_file("a.fil", 475, np.float64(2.029), {"scoring": {"tail": "monte_carlo"}})
    assert repr(documents) == repr(run("score", "a.fil", *flags, "--json").documents)
    with pytest.raises(SourceError, match="time"):
        score_file("a.fil")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"path": None}, "path must be"),
        ({"path": ["a.fil"]}, "path must be"),
        ({"path": ""}, "path must be"),
        ({"dm": "high"}, "dm must be a number"),
        ({"dm": float("nan")}, "dm must be a number"),
        ({"dm": [1, 2]}, "dm must be a number"),
        ({"time": -1}, "time must be at least 0"),
        ({"config": 3}, "config must be"),
    ],
)
def test_a_wrong_argument_is_named(arguments, cause):
    with pytest.raises(ConfigError, match=cause):
        score_file(**{"path": "a.fil", **arguments})


@pytest.mark.parametrize(
    ("path", "cause"), [("none.h5", "none.h5: No such file"), (".", "not a regular file")]
)
def test_an_unreadable_file_is_named(path, cause):
    with pytest.raises(SourceError, match=cause):
        score_file(path)


def test_a_file_cut_short_raises_with_what_could_be_read_and_stores_it(run):
    Path("cut.pkl").write_bytes(segment_pickle(0, 0, 2) + segment_pickle(0, 1, 3)[:5000])
    with pytest.raises(PartlyReadError, match=r"cut\.pkl.*truncated") as caught:
        score_file("cut.pkl", config={"store": "a.sqlite"})
    expected = run("score", "cut.pkl", "--json").documents
    assert caught.value.documents == expected
    assert pickle.loads(pickle.dumps(caught.value)).documents == expected
    assert open_store("a.sqlite").count(Query()) == len(expected) == 2


def test_a_store_in_the_environment_is_written_unless_a_config_is_given(cands, monkeypatch):
    monkeypatch.setenv("RFKALMAN_STORE", "a.sqlite")
    score_file(cands, config=Config())
    assert not Path("a.sqlite").exists()
    documents = {document["candId"]: document for document in score_file(cands)}
    with open_store(read_only=True) as store:
        assert store.get(list(documents)) == documents


def test_scores_for_an_unreachable_server_are_returned_and_kept(cands, caplog):
    config = Config(store=f"http://127.0.0.1:{free_port()}")
    assert len(score_file(cands, config=config)) == Outbox(config).backlog().waiting == 3
    assert "rfkalman sync" in caplog.text
