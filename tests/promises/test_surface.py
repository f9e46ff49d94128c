from pathlib import Path

import pytest

import rfkalman
from rfkalman.cli import cli

from .surface import surface

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))


def lost_since(release):
    return sorted(set(release.read_text().splitlines()) - surface())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_a_release_offered_is_still_offered(release):
    assert lost_since(release) == []


def test_a_lost_command_and_a_renamed_parameter_are_noticed(monkeypatch):
    monkeypatch.delitem(cli.commands, "sync")
    monkeypatch.setattr(rfkalman, "tree_score", lambda values, std: None)
    lost = lost_since(RELEASES[0])
    assert "rfkalman sync takes the value --store" in lost
    assert "rfkalman.tree_score takes spectra by name" in lost
