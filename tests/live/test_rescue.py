"""Rescue on a made-up host. test_real_rescue.py has the real one."""

import json
import os
import signal
import socket
import struct
import threading
import time
from contextlib import closing, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

from rfkalman import Config, Query, load_config, open_store
from rfkalman.live.cold_start import ColdStart
from rfkalman.live.screen_server import ScreenServer
from rfkalman.outbox.folders import OutboxFolders
from rfkalman.search.rescue import MOST_ADDED, FaintScreen
from rfkalman.sources.rfpipe.tallies import counts_in
from rfkalman.sources.rfpipe.tap import channel
from rfkalman.sources.rfpipe.tap.lowered_search import SearchSize
from rfkalman.sources.rfpipe.tap.tally import Tally

from ..support import eventually, settings_file
from ..support.made_up_host import MOST_TRIGGERS, Event, MadeUpHost, new_state
from ..support.tapping import followed, installed_tap, watching

WAYS = ("hook", "tap")
THRESHOLD = 7.5
NARROW = Event(40, 7.0, range(20, 28))
BRIGHT = Event(70, 15.0, dmind=1, place=(-2e-3, 1e-3))
NOISE = Event(12, 5.0, place=(1e-3, 1.5e-3))


def searched(host, events, state=None, **options):
    state = state or new_state(sigma_image1=THRESHOLD)
    return host.run(events, state=state, **options)


def found(collection):
    return collection.array["integration"].tolist()


@pytest.fixture(params=WAYS)
def rescuing(request, tmp_path):
    """Gives a host that is followed with rescue. Afterwards it has the `documents` and `counts`."""

    @contextmanager
    def run(**settings):
        settings = {"rescue": True, "rescue_trigger": 4.5, "outbox": {"max_wait_s": 60}} | settings
        config = Config(store="a.sqlite", **settings)
        with MadeUpHost().imported() as host, followed(request.param, tmp_path, config):
            yield host
        with open_store(config=config) as store:
            host.documents = list(store.find(Query(sort="candmjd", ascending=True)))
        host.counts = counts_in([tmp_path / "spool", *OutboxFolders(config).spools()])

    return run


def test_a_narrow_burst_is_added_and_the_searchs_own_candidates_stay(rescuing, caplog):
    state = new_state(sigma_image1=THRESHOLD)
    with MadeUpHost().imported() as plain_host:
        plain = searched(plain_host, [NOISE, NARROW, BRIGHT], state)
    with rescuing() as host:
        collection = searched(host, [NOISE, NARROW, BRIGHT], state)
    assert (found(plain), found(collection), host.reproduced) == ([70], [70, 40], 2)
    assert collection.array[:1].tobytes() == plain.array.tobytes()
    assert [item.loc[1] for item in collection.canddata] == [70, 40]
    assert (collection.prefs is state.prefs, state.prefs.sigma_image1) == (True, THRESHOLD)
    verdicts = [(item["kalman_threshold"], item["kalman_rescued"]) for item in host.documents]
    assert verdicts == [(THRESHOLD, 1), (THRESHOLD, 0)]
    counts = host.counts
    assert (counts.segments, counts.screened, counts.added) == ({"screened": 1}, 2, 1)
    assert (counts.trigger, counts.threshold, caplog.text) == (4.5, THRESHOLD, "")


@pytest.mark.parametrize("windows", [True, False])
def test_it_is_added_where_the_search_finds_nothing_or_reproduces_nothing(rescuing, windows):
    with rescuing() as host:
        assert found(searched(host, [NARROW], windows=windows)) == [40]
    assert [item["kalman_snr"] > 12 for item in host.documents] == [True]


def test_an_event_is_added_once_and_not_if_the_search_has_it(rescuing):
    # At DM 200, this sweep crosses the burst's in the burst's own channels.
    crossing = NARROW._replace(integration=48, dmind=1, snr=6.0)
    with rescuing() as host:
        for snr in (7.0, 9.0):
            burst = NARROW._replace(snr=snr)
            data = host.visibilities([burst])
            assert found(searched(host, [crossing, burst], data=data)) == [40]
        assert found(searched(host, [crossing], data=data)) == [48]


def test_a_sidelobe_of_a_burst_that_the_search_has_is_not_added(rescuing, monkeypatch):
    monkeypatch.setattr("rfkalman.search.segment_events._SAME_PIXELS", 10)
    burst = NARROW._replace(snr=20.0, place=(0.0, 0.0))
    sidelobe = NARROW._replace(integration=48, dmind=1, place=(1e-3, 0.0))  # 16 pixels away
    with rescuing() as host:
        data = host.visibilities([burst])
        assert found(searched(host, [sidelobe], data=data)) == [48]
        assert found(searched(host, [sidelobe, burst], data=data)) == [40]


def test_a_sidelobe_of_a_burst_is_not_added_however_far_away_it_is(rescuing):
    burst = NARROW._replace(snr=9.0)
    sidelobe = NARROW._replace(place=(-2e-3, 2e-3))
    crossing = sidelobe._replace(integration=48, dmind=1)
    with rescuing() as host:
        data = host.visibilities([sidelobe])
        assert found(searched(host, [crossing], data=data)) == [48]
        assert found(searched(host, [crossing, burst], data=data)) == [40]
        earlier = burst._replace(integration=25)
        assert found(searched(host, [crossing, earlier], data=data)) == [25, 48]


def test_a_band_that_the_search_shows_to_be_busy_gains_nothing(rescuing):
    events = [Event(15 + 25 * n, 7.0, range(8, 14), 0, place=(n * 5e-4, 0)) for n in range(3)]
    events[0] = events[0]._replace(snr=9.0)
    with rescuing() as host:
        assert found(searched(host, events[1:])) == [40, 65]
        assert found(searched(host, events, segment=1)) == [15]
    assert host.documents[-1]["kalman_flags"] == []


def test_what_is_added_is_not_held_against_the_searchs_own(rescuing):
    # The first shares its band with each of the others, which do not share theirs.
    def event(row, snr, l_rad, channels):
        return Event(row, snr, channels, 0, place=(l_rad, 0))

    middle = event(15, 9.0, 0.0, range(10, 20))
    below = event(40, 9.0, 1e-3, range(6, 16))
    above = event(65, 7.0, -1e-3, range(14, 24))
    with rescuing() as host:
        assert found(searched(host, [middle, below, above])) == [15, 40, 65]
    assert [item["kalman_recurrences"] for item in host.documents] == [1, 1, 1]


def test_faint_triggers_do_not_count_towards_the_hosts_limit(rescuing):
    noise = [NOISE._replace(integration=row) for row in range(MOST_TRIGGERS)]
    flood = [event._replace(snr=8.0) for event in noise]
    with rescuing() as host:
        data = host.visibilities([NARROW, BRIGHT])
        assert found(searched(host, [*noise, NARROW, BRIGHT], data=data)) == [70, 40]
        assert found(searched(host, [*flood, NARROW, BRIGHT], data=data, windows=False)) == [-1]
    assert host.counts.segments == {"screened": 1, "discarded": 1}


@pytest.mark.parametrize(("max_cc", "added"), [(None, MOST_ADDED), (3, 2), (1, 0)])
def test_the_number_that_are_added_is_bounded(rescuing, max_cc, added):
    bursts = [Event(5 + 9 * k, 7.0, range(8 * k, 8 * k + 8), dmind=1) for k in range(7)]
    with rescuing(max_cc=max_cc) as host:
        assert len(found(searched(host, [*bursts, BRIGHT._replace(integration=90)]))) == 1 + added


def test_interference_is_not_added(rescuing):
    with rescuing() as host:
        data = host.visibilities([NARROW._replace(snr=20.0)])
        data *= np.exp(2j * np.pi * np.random.default_rng(0).random(data.shape[1]))[:, None, None]
        assert found(searched(host, [NARROW], data=data.astype(np.complex64))) == []
        drift = [NARROW._replace(integration=k, snr=(60 - k) / 7, dmind=0) for k in range(120)]
        trigger = NARROW._replace(integration=3)
        assert found(searched(host, [trigger], data=host.visibilities(drift))) == []
    assert host.counts.screened == 2


def test_a_spent_budget_stops_the_screening_at_the_brightest(rescuing, monkeypatch):
    monkeypatch.setattr("rfkalman.search.rescue._LEAST_S", 0.0)
    with rescuing(rescue_trigger=None, rescue_budget=0.001) as host:
        fainter = Event(15, 6.5, range(40, 48), place=(2e-3, 2e-3))
        assert found(searched(host, [fainter, NARROW])) == [40]
    assert (host.counts.screened, host.counts.trigger) == (1, 6.5)


def test_the_trigger_follows_the_images_size_and_number_and_the_budget():
    def trigger(pixels, images, **settings):
        plan = FaintScreen(Config(**settings)).plan(SearchSize(pixels**2, images, THRESHOLD))
        return round(plan.trigger, 1)

    assert (trigger(2048, 80_000), trigger(2048, 1000), trigger(128, 1000)) == (5.8, 5.3, 4.2)
    assert trigger(2048, 80_000, rescue_budget=0.01) == 6.2


def test_a_rescued_burst_that_the_host_cannot_reproduce_costs_nothing_else(rescuing, caplog):
    with rescuing() as host:
        made = host._canddata
        host._canddata = lambda state, row, data: made(state, row, data) if row[1] == 70 else 1 / 0
        assert found(searched(host, [NARROW, BRIGHT])) == [70]
    assert "cannot reproduce what was rescued" in caplog.text


def test_a_screen_that_fails_leaves_the_search_as_it_was(rescuing, monkeypatch):
    monkeypatch.setattr(FaintScreen, "choose", lambda *_: 1 / 0)
    with rescuing() as host:
        assert found(searched(host, [NARROW, BRIGHT])) == [70]
        other_kind = new_state(sigma_image1=THRESHOLD, searchtype="imagek")
        assert found(searched(host, [NARROW, BRIGHT], other_kind)) == [70]
    assert host.counts.segments == {"failed": 1, "unsupported": 1}


def test_a_host_that_lists_its_triggers_in_another_way_is_searched_as_usual(rescuing):
    with rescuing() as host:
        host.candidates.make_candcollection = host.candidates.make_candcollection.__wrapped__
        assert [found(searched(host, [NARROW, BRIGHT])) for _ in range(2)] == [[70], [70]]
    assert host.counts.segments == {"failed": 1, "unsupported": 1}


def test_several_workers_share_one_screen(rescuing):
    results = {}

    def work(host, number):
        burst = NARROW._replace(integration=20 + number)
        results[number] = found(searched(host, [NOISE, burst], segment=number))

    with rescuing() as host:
        threads = [threading.Thread(target=work, args=(host, number)) for number in range(4)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
    assert results == {number: [20 + number] for number in range(4)}


def test_a_cold_hook_searches_as_usual(tmp_path, monkeypatch):
    config = Config(store="a.sqlite", rescue=True)
    monkeypatch.setattr(ColdStart, "is_ready", lambda _self: False)
    with MadeUpHost().imported() as host, followed("hook", tmp_path, config):
        assert found(searched(host, [NARROW, BRIGHT])) == [70]
    assert counts_in(OutboxFolders(config).spools()).segments == {"cold": 1}


@pytest.mark.parametrize(("how", "outcome"), [(signal.SIGKILL, "killed"), (signal.SIGSTOP, "slow")])
@pytest.mark.parametrize("messages", [0, 1, 2, 4])
@pytest.mark.slow
def test_a_watch_that_is_killed_or_stopped_at_any_moment_costs_no_candidate(
    tmp_path, messages, how, outcome
):
    settings = settings_file(Config(store="a.sqlite", rescue=True, rescue_trigger=4.5))
    with (
        MadeUpHost().imported() as host,
        installed_tap(tmp_path) as tap,
        watching(tmp_path, "--config", settings) as watch,
    ):
        assert found(searched(host, [NARROW, BRIGHT])) == [70, 40]
        send = tap.Channel.send
        sent = []

        def send_after_a_signal(channel, bundle):
            if len(sent) == messages:
                watch.send_signal(how)
                os.waitid(os.P_PID, watch.pid, os.WEXITED | os.WSTOPPED | os.WNOWAIT)
            sent.append(bundle)
            send(channel, bundle)

        tap.Channel.send = send_after_a_signal
        assert [found(searched(host, [NARROW, BRIGHT])) for _ in range(2)] == [[70], [70]]
        watch.send_signal(signal.SIGCONT)
        assert found(searched(host, [NARROW, BRIGHT])) == ([70, 40] if outcome == "slow" else [70])
    segments = counts_in([tmp_path / "spool"]).segments
    assert segments[outcome] == (2 if outcome == "slow" else 1)


@contextmanager
def serving(folder):
    with closing(ScreenServer(folder, FaintScreen(Config()))):
        yield channel.address_of(folder.resolve())


def test_a_tap_of_another_version_or_with_no_watch_searches_as_usual(tmp_path):
    with MadeUpHost().imported() as host, installed_tap(tmp_path) as tap:
        assert found(searched(host, [NARROW, BRIGHT])) == [70]
        tap.PROTOCOL_VERSION += 1
        with serving(tmp_path / "spool"):
            assert found(searched(host, [NARROW, BRIGHT])) == [70]
    assert counts_in([tmp_path / "spool"]).segments == {"absent": 1, "version": 1}


def asked(address, manifest, arrays=()):
    """The raw answer to a message, which is empty if the other end hangs up."""
    text = json.dumps({"version": channel.PROTOCOL_VERSION, "manifest": manifest, "arrays": arrays})
    with socket.socket(socket.AF_UNIX) as connection:
        connection.connect(address)
        try:
            connection.sendall(struct.pack("<I", len(text)) + text.encode())
            return connection.recv(1000)
        except ConnectionError:
            return b""


PLAN = {"kind": "plan", "size": [2048**2, 80_000, THRESHOLD]}


def test_a_message_that_holds_objects_is_refused(tmp_path):
    with serving(tmp_path) as address:
        assert b'"refusal"' in asked(address, PLAN, [["a", "|O", [1]]])
        assert b'"plan"' in asked(address, PLAN)


def test_another_account_gets_no_answer(tmp_path):
    if os.geteuid():
        pytest.skip("only root can act as another account")
    with serving(tmp_path) as address:
        if not (child := os.fork()):
            os.setuid(65534)
            os._exit(len(asked(address, PLAN)) > 0)
        assert os.waitpid(child, 0)[1] == 0


def test_a_second_watch_that_would_rescue_says_why_it_cannot(run, tmp_path):
    settings = settings_file(Config(store="a.sqlite", rescue=True))
    with serving(tmp_path):
        assert run("watch", tmp_path, "--config", settings).failed(2, "only one watch")


def test_doctor_tells_what_was_screened_and_why_a_segment_was_not(run, tmp_path):
    config = Config(store="a.sqlite", rescue=True, rescue_trigger=4.5)
    doctor = ("doctor", "--config", settings_file(config), "--spool", tmp_path / "spool")
    with MadeUpHost().imported() as host, installed_tap(tmp_path):
        searched(host, [NARROW])
        without = run(*doctor)
        with closing(ScreenServer(tmp_path, FaintScreen(config))):
            searched(host, [NOISE, NARROW])
            working = run(*doctor)
            counts = json.loads(run(*doctor, "--json").out)["rescue"]
    assert (without.status, "a tap here would add nothing" in without.out) == (1, True)
    assert working.status == 0
    assert "segments screened: 1, with 2 faint triggers and 1 added" in working.out
    assert "segments searched without rescue: 1, because no watch" in working.out
    assert (counts["trigger"], counts["segments"]) == (4.5, {"absent": 1, "screened": 1})


SETS = """
rfpipe:
  default: {sigma_image1: 5.9}
  NRAOdefaultL: {clustercands: !!python/tuple [2, 5]}
  NRAOdefaultS: {searchtype: image}
  VLASS: {sigma_image1: 8.0}
  other: {searchtype: imagek}
realfast: {max_cc: 4}
"""


def test_doctor_says_what_each_named_set_will_get(run, tmp_path):
    def said(settings, *flags):
        Path("realfast.yml").write_text(f"{SETS}rfkalman: {{store: a.sqlite, {settings}}}")
        report = json.loads(run("doctor", "--config", "realfast.yml", "--json", *flags).out)
        findings = [item for item in report["findings"] if item["topic"] == "search"]
        return {item["text"].partition(":")[0]: (item["level"], item["text"]) for item in findings}

    dropping = said("keep_above: 8")
    assert dropping["NRAOdefaultL, NRAOdefaultS, other"][0] == "problem"
    assert "can only lose" in dropping["NRAOdefaultL, NRAOdefaultS, other"][1]
    assert "drops nothing" in dropping["VLASS"][1]
    assert "the other sets do not inherit sigma_image1 from default" in dropping
    assert list(said("keep_above: 8", "--spool", tmp_path)) == ["keep_above drops nothing"]
    rescuing = said("rescue: true")
    assert (rescuing["NRAOdefaultL, NRAOdefaultS"][0], rescuing["other"][0]) == ("ok", "problem")
    assert "nothing under it" in said("rescue: true, rescue_trigger: 9")["VLASS"][1]
    assert list(said("rescue_trigger: 6")) == ["rescue_trigger does nothing without rescue"]


@pytest.mark.parametrize(("max_cc", "status"), [(None, 1), (5, 1), (4, 0), (0, 1)])
def test_doctor_checks_max_cc_against_realfasts_own_file(run, max_cc, status):
    Path("realfast.yml").write_text("{rfpipe: {VLASS: {}}, realfast: {max_cc: 4}}")
    settings = settings_file(Config(store="a.sqlite", rescue=True, max_cc=max_cc))
    doctor = run("doctor", "--config", settings, "--preferences", "realfast.yml")
    assert (doctor.status, "max_cc:" in doctor.out) == (status, bool(status))


def test_keep_above_does_not_hold_back_the_rescue_of_a_watch(tmp_path):
    settings = settings_file(Config(store="a.sqlite", rescue=True, keep_above=30))
    with (
        MadeUpHost().imported() as host,
        installed_tap(tmp_path),
        watching(tmp_path, "--config", settings),
    ):
        assert found(searched(host, [NARROW])) == [40]


def test_every_count_is_written_and_a_long_lived_worker_sheds_old_ones(tmp_path, monkeypatch):
    monkeypatch.setattr("rfkalman.sources.rfpipe.tap.tally._TALLY_WAIT_S", 0.0)
    tally = Tally(tmp_path)
    long_ago = time.time() - 60 * 86400
    with mock.patch("time.time", return_value=long_ago):
        tally.count("absent")
    for _ in range(100):
        tally.count("slow")
    assert eventually(lambda: counts_in([tmp_path]).segments == {"slow": 100})


def test_realfasts_max_cc_is_read_from_its_own_section():
    Path("realfast.yml").write_text(SETS)
    assert load_config("realfast.yml").max_cc == 4
