"""How the interference study counts. The search is replaced by counts that each test gives."""

import math

import numpy as np
import pytest

from rfkalman.studies import interference
from rfkalman.studies.interference import Counts
from rfkalman.studies.plan import Plan
from rfkalman.studies.simulated.held_out_rfi import HELD_OUT
from rfkalman.studies.simulated.injection import C_BAND, L_BAND, Stretch, Telescope
from rfkalman.studies.simulated.rfi import FAMILIES

SETTING = "interference, 1.1-1.5 GHz"


@pytest.fixture
def study(monkeypatch):
    """Runs it with every burst kept, and by default half of each family at 8 and none passing."""

    def run(counts):
        def tally(setting, event, rng, count):
            if setting.dms is not None:
                return Counts(count, count, count, [1.0])
            return Counts(count, *counts.get(event, (count // 2, 0)), [])

        monkeypatch.setattr(interference, "tally", tally)
        outcome = interference.run(Plan())
        return outcome, {row.event: row for row in outcome.rows if row.setting == SETTING}

    return run


def test_the_share_is_of_the_events_that_reach_8(study):
    outcome, rows = study({"radar": (20, 5), "carrier": (0, 0)})
    assert (rows["radar"].share, rows["all"].share) == (5 / 20, 5 / 220)
    assert math.isnan(rows["carrier"].share)
    assert "of 220 events that reach 8 without the tests, 5 (2.3%) pass" in outcome.verdict


@pytest.mark.parametrize(("passing", "met"), [(9, True), (10, False)])
def test_the_bound_is_of_all_the_tuned_families_events(study, passing, met):
    outcome, _ = study({"radar": (20, passing)})
    assert outcome.passed == met
    assert "at most 2% of all 480 events" in outcome.verdict


def test_held_out_families_have_their_own_total_and_do_not_bind(study):
    outcome, rows = study(dict.fromkeys(HELD_OUT, (30, 30)))
    assert list(rows) == [*FAMILIES, "all", *HELD_OUT, "all held out"]
    assert rows["all"][2:5] == (480, 240, 0)
    assert rows["all held out"][2:6] == (240, 180, 180, 1)
    assert outcome.passed


def test_the_verdict_gives_no_share_when_nothing_reaches_8(study):
    outcome, _ = study(dict.fromkeys(HELD_OUT, (0, 0)))
    assert "held-out families: no event reaches 8" in outcome.verdict


@pytest.mark.parametrize("family", HELD_OUT)
@pytest.mark.parametrize(
    "telescope",
    [L_BAND, C_BAND, Telescope("coarse", 1400.0 + np.arange(16), 0.001)],
    ids=lambda telescope: telescope.name,
)
def test_a_held_out_family_adds_an_event_to_any_band(family, telescope, rng):
    stretch = Stretch(telescope, rng, max_dm=100)
    noise = stretch.data.copy()
    HELD_OUT[family](stretch)
    assert 8 < np.linalg.norm(stretch.data - noise) < math.inf
