import re
from pathlib import Path

import pytest

import rfkalman
from rfkalman.cli import cli

from .surface import surface

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))


def requirement(fact):
    found = re.fullmatch(r"(.*) requires \((.*)\)", fact)
    return found and (found[1], set(re.findall(r"\w+", found[2])))


def lost_since(release):
    offered = surface()
    required = dict(filter(None, map(requirement, offered)))

    def is_kept(fact):
        """What was required may since have become optional."""
        name, needs = requirement(fact) or (None, None)
        return fact in offered or (name in required and required[name] <= needs)

    return sorted(fact for fact in release.read_text().splitlines() if not is_kept(fact))


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_a_release_offered_is_still_offered(release):
    assert lost_since(release) == []


def test_a_lost_command_and_a_renamed_parameter_are_noticed(monkeypatch):
    monkeypatch.delitem(cli.commands, "sync")
    monkeypatch.setattr(rfkalman, "tree_score", lambda values, std: None)
    lost = lost_since(RELEASES[0])
    assert "rfkalman sync takes the value --store" in lost
    assert "rfkalman.tree_score takes spectra by name" in lost
    assert any(fact.startswith("rfkalman.tree_score requires") for fact in lost)
