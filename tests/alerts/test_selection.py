"""What is announced, and what is not."""

from dataclasses import replace
from pathlib import Path

import pytest

from rfkalman import Config, open_store

from ..support.hostindex import HostIndex, indices_of
from .conftest import burst, with_alerts

CATALOGUE = """name,ra,dec,dm,kind
B0329+54,03:32:59.41,+54:34:43.3,26.8,pulsar
R3,01:58:00.75,+65:43:00.3,349,repeater
"""
PULSAR = {"kalman_ra": 53.24754, "kalman_dec": 54.57869, "canddm": 30.0}
R3 = {"kalman_ra": 29.50313, "kalman_dec": 65.71675, "canddm": 350.0}
# Each with the words that explain it, and the setting that lets it through.
SILENT = {
    "faint": ({"kalman_snr": 8.9}, "under 9", {"min_snr": 8}),
    "old": ({"ago_s": 90_000}, "over 24 hours ago", {"max_age_s": 100_000}),
    "future": ({"ago_s": -90_000}, "future", {"max_age_s": None}),
    "flagged": ({"kalman_flags": ["undispersed"]}, "undispersed", {"with_interference": True}),
    "pulsar": (PULSAR, "known source B0329+54", {"with_known": True}),
    "tagged": ({"tags": "interesting,mock"}, "a mock", {"with_mocks": True}),
}


@pytest.fixture
def catalogued():
    Path("known.csv").write_text(CATALOGUE)
    return Config(store="a.sqlite", catalogues=["known.csv"])


@pytest.mark.parametrize("name", SILENT)
def test_each_limit_silences_is_explained_and_is_a_setting(name, site_with, webhook, catalogued):
    fields, words, setting = SILENT[name]
    site = site_with(catalogued)
    assert site.alert(burst(name, **fields), burst("good", ago_s=5)).status == 0
    assert webhook.ids() == ["good"]
    (line,) = (
        line for line in site.alert(flag="--dry-run").out.splitlines() if f" {name} " in line
    )
    assert line.startswith("silent")
    assert words in line
    site.config = with_alerts(site.config, **setting)
    site.alert()
    assert webhook.ids() == ["good", name]


def test_a_repeater_is_announced_by_name_and_the_store_learns_the_names(
    site_with, webhook, catalogued
):
    site_with(catalogued).alert(burst("r", **R3), burst("p", ago_s=50, **PULSAR))
    assert [message["title"] for message in webhook.messages] == [
        "Burst from R3, rescued: S/N 12.8, DM 350.0"
    ]
    stored = open_store("a.sqlite").get(["r", "p"])
    assert [stored[name]["kalman_known_source"] for name in "rp"] == ["R3", "B0329+54"]
    assert ["kalman_announced" in stored[name] for name in "rp"] == [True, False]


def test_what_someone_has_called_false_is_silent(site_with, webhook):
    site = site_with()
    site.put(burst("a"), burst("b", ago_s=5))
    open_store("a.sqlite").label(["a"], "rfi", "ana")
    site.alert()
    assert webhook.ids() == ["b"]


def test_what_cannot_be_checked_is_said_and_does_not_silence(
    site_with, webhook, own_store, monkeypatch
):
    monkeypatch.setattr("rfkalman.sky.galaxy._NEEDS", ("no_such_model",))
    site = site_with(own_store, min_dm_excess=0)
    bare = burst("bare", candmjd=None, canddm=None, kalman_ra=None, kalman_snr=20.0)
    assert site.alert(bare, burst("low", canddm=50.0, segment=3)).status == 0
    site.alert()
    first, second = (message["message"] for message in webhook.messages)
    assert all(f"Its {what} is not recorded" in first for what in ("time", "position", "DM"))
    for words in ("no_such_model is not installed", "no catalogue is set", "for being a mock"):
        assert words in second


@pytest.mark.slow
def test_a_dm_within_the_galaxys_is_silent_unless_its_error_reaches_past(site_with, webhook):
    site = site_with(min_dm_excess=0)
    site.alert(
        burst("inside", 10, canddm=170.0),
        burst("fitted inside", 20, canddm=400.0, kalman_dm=150.0, kalman_dm_error=2.0),
        burst("unsure", 30, kalman_dm=170.0, kalman_dm_error=60.0),
        burst("outside", 40, canddm=100.0, kalman_dm=200.0),
    )
    assert sorted(webhook.ids()) == ["outside", "unsure"]
    assert "The Galaxy's whole DM in this direction is 188." in webhook.messages[0]["message"]
    # It outlasts a new score, so the model is not asked again.
    site.put(burst("inside", 10, canddm=170.0, kalman_snr=13.0))
    assert round(open_store("a.sqlite").get(["inside"])["inside"]["kalman_galactic_dm"]) == 188
    assert "within the Galaxy's 188" in site.alert(flag="--dry-run").out


def test_an_events_triggers_are_one_message_even_if_a_better_one_comes_later(site_with, webhook):
    site = site_with()
    mjd = burst("").document["candmjd"]

    def trigger(name, later_s, **fields):
        return burst(name, candmjd=mjd + later_s / 86400, **fields)

    site.alert(
        trigger("best", 0, kalman_snr=15.0),
        trigger("next segment", 0.01),
        trigger("sidelobe", 0.0, kalman_dec=33.2),
        trigger("far in DM", -1.5, canddm=900.0),
        trigger("a minute on", 60),
        trigger("elsewhere", 0.2, kalman_ra=200.0, canddm=1500.0),
    )
    assert sorted(webhook.ids()) == ["a minute on", "best", "elsewhere"]
    site.alert(trigger("better", 0.02, kalman_snr=30.0), trigger("best", 0, kalman_snr=16.0))
    assert len(webhook.messages) == 3


def test_a_pulsars_sidelobe_is_silent_but_a_burst_in_its_beam_is_not(
    site_with, webhook, catalogued
):
    dish = {"l1": None, "m1": None, "kalman_ra": None, "ra": 53.3, "dec": 54.6}
    site_with(catalogued).alert(
        burst("pulse", 100, kalman_snr=90.0, **PULSAR),
        burst("sidelobe", 100, **PULSAR | {"kalman_dec": 54.6}),
        burst("dish's pulse", 200, kalman_snr=90.0, canddm=27.0, **dish),
        burst("dish's burst", 200, **dish),
    )
    assert webhook.ids() == ["dish's burst"]


def test_a_storm_is_one_summary_and_its_stragglers_get_the_next(site_with, webhook):
    site = site_with(voevents="events")
    site.alert(*(burst(f"s{n}", 10 * n, kalman_snr=10.0 + n) for n in range(40)))
    (summary,) = webhook.messages
    assert summary["title"] == "Storm of candidates: 40 events, up to S/N 49.0"
    assert [f": s{n}\n" in summary["message"] for n in (39, 30, 29)] == [True, True, False]
    assert not Path("events").exists()

    assert "next summary: 1" in site.alert(burst("straggler", 400)).err
    site.alert(burst("an hour before", 4000))
    assert (len(webhook.messages), webhook.ids()) == (2, ["an hour before"])
    site.config = with_alerts(site.config, storm_s=0)
    site.alert()
    assert webhook.messages[-1]["title"].startswith("Storm of candidates: 1 more event")


def test_a_backlog_of_events_far_apart_is_no_storm(site_with, webhook):
    site_with(storm_events=2).alert(*(burst(str(hours), 3600 * hours) for hours in range(4)))
    assert sorted(webhook.ids()) == list("0123")


def test_a_silent_candidate_elsewhere_does_not_silence_a_burst(site_with, webhook, catalogued):
    site_with(catalogued).alert(
        burst("pulse", 100, kalman_snr=50.0, **PULSAR),
        burst("vague DM", 99.2, canddm=400.0, kalman_dm=400.0, kalman_dm_error=95.0),
        burst("mock", 200, kalman_snr=50.0, ana_tags="mock", canddm=340.0),
        burst("later", 199.5, kalman_dec=33.3, canddm=380.0),
        burst("repeater", 200, **R3),
        burst("rfi", 300, kalman_snr=50.0, bo_tags="rfi,delete", canddm=30.0, kalman_ra=None),
        burst("after it", 297, canddm=900.0),
    )
    assert sorted(webhook.ids()) == ["after it", "later", "repeater", "vague DM"]


def test_a_catalogue_that_is_missing_for_now_takes_no_name_away(site_with, webhook, catalogued):
    site = site_with(catalogued)
    site.put(burst("r", kalman_known_source="R3", kalman_known_kind="repeater", **R3))
    Path("known.csv").unlink()
    assert "No such file" in site.alert().err
    assert open_store("a.sqlite").get(["r"])["r"]["kalman_known_source"] == "R3"
    assert "Some known sources were not checked" in webhook.messages[0]["message"]


def test_a_dry_run_sends_and_writes_nothing(site_with, webhook, catalogued):
    site = site_with(catalogued, voevents="events")
    site.put(burst("a"), burst("p", 50, **PULSAR))
    before = Path("a.sqlite").read_bytes()
    result = site.command("alert", "--dry-run")
    assert "would go: 1. They would go to notify 1 (json), VOEvent." in result.out
    assert (webhook.tries, Path("a.sqlite").read_bytes()) == (0, before)
    assert {path.name for path in Path().iterdir()} == {"a.sqlite", "known.csv", "settings.yml"}


def indexed(site, *records):
    hosts = [{k: v for k, v in item.document.items() if "kalman_" not in k} for item in records]
    indices_of(site.config)[0].push_many(hosts)
    site.put(*records)


def test_realfasts_mocks_are_marked_and_silent_and_a_burst_beside_one_is_not(
    site, site_with, webhook
):
    site = site_with(replace(site, outbox=replace(site.outbox, settle_s=0)))
    new, _ = indices_of(site.config)
    mock = {"segment": 4, "integration": 80, "dm": 560.0, "dt": 0.02, "l": 1e-3, "m": 0.0}
    HostIndex(new.url, new.name.replace("cands", "mocks")).push(mock | {"candId": "obs.1.1"})
    place = {"scanId": "obs.1.1", "segment": 4, "integration": 20, "dtind": 2, "canddt": 0.02}
    records = [
        burst("mock", 100, **place),
        burst("sidelobe", 110, **place | {"l1": -2e-3}),
        burst("beside", 120, **place | {"l1": -2e-3, "integration": 90}),
        burst("next segment", 130, **place | {"segment": 5}),
        burst("other scan", 140, **place | {"scanId": "obs.2.1"}),
    ]
    indexed(site, *records)
    assert site.alert().status == 0
    assert sorted(webhook.ids()) == ["beside", "next segment", "other scan"]
    assert sum("a mock elsewhere" in message["message"] for message in webhook.messages) == 1
    site.put(replace(records[0], scored_us=records[0].scored_us + 1))
    mocks = site.command("query", "--known-source", "mock", "--json").documents
    assert sorted(document["candId"] for document in mocks) == ["mock", "sidelobe"]


def test_a_moved_document_is_not_announced_again_even_by_another_machine(
    site, site_with, webhook, monkeypatch
):
    site = site_with(replace(site, outbox=replace(site.outbox, settle_s=0)))
    new, final = indices_of(site.config)
    indexed(site, burst("a", ana_tags="interesting"))
    site.alert()
    new.move("a", final)
    new.count(), final.count()
    site.alert()
    monkeypatch.setenv("XDG_STATE_HOME", str(Path("another").absolute()))
    assert site.alert().status == 0
    assert webhook.ids() == ["a"]
    assert final.get("a")["ana_tags"] == "interesting"
