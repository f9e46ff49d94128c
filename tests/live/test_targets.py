"""Searching known sources at their own positions, in a made-up host."""

import json
import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from rfkalman import Config, Query, open_store
from rfkalman.live.spooled import score_files
from rfkalman.live.tap_file import list_targets
from rfkalman.model.physics import dispersion_delay_s, sky_position_deg
from rfkalman.search.targets import bare_beam, target_records, targets_of
from rfkalman.sources.rfpipe import spool
from rfkalman.sources.rfpipe.tap.description import Target, segment_of
from rfkalman.sources.rfpipe.tap.phasing import targeted
from rfkalman.sources.rfpipe.tap.visibilities import SearchedData

from ..alerts.conftest import with_alerts
from ..formats.generate import FOLDER
from ..support import made_up_host, settings_file
from ..support.hostindex import indices_of
from ..support.made_up_host import INTEGRATIONS, INTTIME, NCHAN, Event, MadeUpHost, new_state
from ..support.receivers import Webhook
from ..support.tapping import followed, installed_tap

PLACE = (1.4e-3, -1.1e-3)
CENTRE = (1.0, 0.5)
SWEEP = 30.0  # integrations, at DM 400
# Under the host's threshold of 7.5, between its cells, and in a fifth of the band.
FAINT = Event(40, 9.5, range(10, 23), place=PLACE, fwhm=1.5, late=0.2, extra_dm=4)
BRIGHT = FAINT._replace(snr=30.0, channels=range(NCHAN))


def with_target(config, place=PLACE, radius="", kind=""):
    ra, dec = sky_position_deg(CENTRE, *place)
    rows = f"R 1,{ra},{dec},400,{radius},{kind}\nelsewhere,{ra + 180},{-dec},400\n"
    Path("targets.csv").write_text("name,ra,dec,dm,radius_arcsec,kind\n" + rows)
    return replace(config, targets=[Path("targets.csv").absolute()])


def state_with(overlap=0, **changes):
    state = new_state(**{"sigma_image1": 7.5} | changes)
    starts = np.arange(3)[:, None] * (INTEGRATIONS - overlap) + [0, INTEGRATIONS]
    state.segmenttimes = state._segmenttimes = 60000 + starts * INTTIME / 86400
    return state


def searched(config, work, way="hook"):
    """The stored candidates, after `work` has been given the host."""
    list_targets(Path.cwd(), targets_of(config))
    with MadeUpHost().imported() as host, followed(way, Path.cwd(), config):
        work(host)
    with open_store(config=config) as store:
        return list(store.find(Query()))


def coverage(run, config):
    return run("targets", "--json", "--config", settings_file(config)).documents


def test_the_hook_and_the_tap_find_the_same_burst_and_change_nothing():
    def work(host):
        data = host.visibilities([FAINT])
        before = data.copy()
        assert not len(host.run([FAINT], state=state_with(timesub=None), data=data).array)
        assert (data == before).all()

    (by_hook,), (by_tap,) = (
        searched(with_target(Config(store=f"{way}.sqlite")), work, way) for way in ("hook", "tap")
    )
    assert by_hook == by_tap
    assert by_hook["kalman_known_source"] == by_hook["kalman_target"] == "R 1"
    assert (by_hook["kalman_known_kind"], by_hook["kalman_flags"]) == ("repeater", [])
    assert 5 < by_hook["kalman_threshold"] < 6 < by_hook["kalman_snr"]
    peak_s = (by_hook["kalman_mjd"] - 60000) * 86400
    assert abs(peak_s - 40.2 * INTTIME) < 4 * by_hook["kalman_time_error"] + INTTIME


def test_the_beam_is_the_naive_sum_with_w_and_has_unit_noise(rng):
    host, state = MadeUpHost(), state_with()
    data = host.visibilities([])
    data[20:60, rng.random(data.shape[1]) < 0.7] = 0  # lost on the way from the correlator
    u, v = made_up_host._U, made_up_host._V
    w = 40 * u[::-1]
    with host.imported():
        searched_data = SearchedData(state, 0, data, (u, v, w))
        (part,) = targeted(searched_data, targets_of(with_target(Config())))
    turns = PLACE[0] * u + PLACE[1] * v + (math.sqrt(1 - math.hypot(*PLACE) ** 2) - 1) * w
    sums = (data * np.exp(-2j * np.pi * turns)[..., None]).real.sum(axis=(1, 3))
    naive = sums / np.sqrt(np.count_nonzero(data, axis=(1, 3)))
    (z,) = part.beams.z
    assert np.corrcoef(z.ravel(), naive.ravel())[0, 1] > 0.995
    assert [z[20:60].std(), z[60:].std()] == pytest.approx([1, 1], abs=0.04)
    assert part.beams.groups.real.sum() == pytest.approx(z.sum(), abs=0.01)


@pytest.mark.parametrize("way", ["hook", "tap"])
def test_a_burst_that_the_host_finds_too_is_one_candidate_under_the_targets_name(way):
    elsewhere = Event(80, 12.0, place=(-1e-3, 1e-3))
    events = [BRIGHT._replace(integration=10), FAINT._replace(integration=50), elsewhere]
    config = with_target(Config(store="a.sqlite"))
    found = searched(config, lambda host: host.run(events, state=state_with()), way)
    names = {(item.get("kalman_known_source"), item.get("kalman_target")) for item in found}
    assert (len(found), names) == (3, {("R 1", None), ("R 1", "R 1"), (None, None)})


@pytest.mark.parametrize("overlap", [50, 30, 16])
def test_a_burst_in_two_segments_is_one_event_wherever_it_falls(overlap):
    host, state = MadeUpHost(), state_with(overlap)
    config = with_target(Config())
    step = INTEGRATIONS - overlap
    noise = np.concatenate([host.visibilities([], 0), host.visibilities([], 1)])
    for number, time in enumerate(range(step - 34, step + overlap, 5)):
        channels = (range(NCHAN), range(16), range(48, NCHAN))[number % 3]
        burst = BRIGHT._replace(integration=0, late=2.5, channels=channels, snr=15.0)
        data = noise.copy()
        data[time : time + INTEGRATIONS] += host.visibilities([burst]) - host.visibilities([])
        events = []
        with host.imported():
            for segment in (0, 1):
                own = data[segment * step :][:INTEGRATIONS]
                parts = targeted(SearchedData(state, segment, own), targets_of(config))
                described = segment_of(state, rows=[])._replace(targeted=parts)
                events += target_records(described, (), config)[0]
        assert len(events) == 1, (time, channels)


@pytest.mark.parametrize(
    ("pulses", "count"),
    [
        ([(30, 16, 15), (170, 30, 30)], 2),
        ([(100, 30, 100)], 1),
        ([(100, 1, 60), (104, 1, 10)], 1),
        ([(start, 1, 12) for start in range(5, 200, 13)], 15),
    ],
)
def test_bursts_that_fill_a_segment_are_each_found_once(rng, pulses, count):
    freqs_mhz = np.linspace(1200, 1700, 112)
    delays = np.rint(dispersion_delay_s(400, freqs_mhz, 1700) / INTTIME).astype(int)
    for _ in range(3):
        z = rng.standard_normal((320, 112), dtype=np.float32)
        for start, width, snr in pulses:
            z[start + delays + np.arange(width)[:, None], np.arange(112)] += snr / math.sqrt(
                112 * width
            )
        beam = bare_beam(z, freqs_mhz, INTTIME, Target("R", 0, 0, 0, 388, 412, True))
        assert len(target_records(beam, (), Config())[0]) == count


def test_lost_data_are_no_time_searched_and_a_source_listed_twice_is_one_target(run):
    def work(host):
        data = host.visibilities([])
        data[45:] = 0
        host.run([], 0, state_with(timesub=None), data)
        host.run([], 1, state_with(timesub=None), np.zeros(0))

    config = with_target(Config(store="a.sqlite"))
    rows = Path("targets.csv").read_text()
    Path("targets.csv").write_text(rows + rows.splitlines()[1].replace("R 1", "its other name"))
    searched(config, work)
    (target,) = coverage(run, config)
    assert target["seconds"] == pytest.approx(32 * INTTIME, abs=2 * INTTIME)
    assert list(target["refusals"]) == ["its data were lost or flagged, or have no gains"]


def test_the_time_searched_counts_each_moment_once_and_gives_a_limit(own_store, run):
    config = with_target(replace(own_store, scoring=replace(own_store.scoring, sefd=15.0)))
    state = state_with(overlap=40)
    searched(config, lambda host: [host.run([], number, state) for number in (0, 1, 1, 2)])
    (target,) = coverage(run, config)
    assert target["seconds"] == pytest.approx((3 * INTEGRATIONS - 80 - SWEEP) * INTTIME, abs=0.003)
    assert target["noise"] == pytest.approx(1 / math.sqrt(66 * 2 * NCHAN), rel=0.02)
    assert target["noise_jy"] == pytest.approx(15 / math.sqrt(2 * 512e6 * INTTIME), rel=0.01)
    assert target["beam_gain"] == pytest.approx(0.5 ** (4 * (6.12 * 2.252 / 42) ** 2), rel=0.01)
    assert (target["events"], target["refusals"]) == (0, {})
    assert "R 1" in run("targets", "--config", settings_file(config)).out


def test_a_steady_source_and_interference_give_no_events(rng):
    def work(host):
        fringes = made_up_host._fringes(PLACE)[..., None]
        for segment, timesub in enumerate((None, "mean", None)):
            data = host.visibilities([], segment) + 0.5 * fringes  # at S/N 46 in each integration
            if segment == 0:
                data[
                    rng.random(data.shape[:2]) < np.linspace(0, 0.6, INTEGRATIONS)[:, None] % 0.2
                ] = 0
            elif segment == 1:
                data += 0.03 * fringes * np.linspace(-1, 1, INTEGRATIONS)[:, None, None, None]
            else:  # it even has a burst's sweep
                turns = rng.random(12)
                phases = np.exp(
                    2j * np.pi * (turns[made_up_host._FIRST] - turns[made_up_host._SECOND])
                )
                sweep = host.visibilities([BRIGHT._replace(snr=300.0, place=(0, 0))], segment)
                data += (sweep - host.visibilities([], segment)) * phases[:, None, None]
            host.run([], segment, state_with(timesub=timesub), data.astype(np.complex64))

    assert searched(with_target(Config(store="a.sqlite")), work) == []


def test_a_vague_position_is_tiled_and_a_vaguer_one_is_refused_with_the_reason(run, caplog):
    beside = (PLACE[0] + 4e-5, PLACE[1] - 2e-5)  # 9″ off, where one beam has lost a third
    burst = BRIGHT._replace(snr=10.5)
    config = with_target(Config(store="a.sqlite"), beside, radius=10)
    (event,) = searched(config, lambda host: host.run([burst], state=state_with()))
    assert math.dist((event["kalman_l"], event["kalman_m"]), PLACE) < math.dist(beside, PLACE) * 0.7

    Path("targets.csv").unlink()
    config = with_target(Config(store="b.sqlite"), beside, radius=120)
    assert searched(config, lambda host: host.run([burst], state=state_with())) == []
    assert "R 1 is not searched in made.1.1: its position is known only to 120" in caplog.text
    (target,) = coverage(run, config)
    assert (target["seconds"], list(target["refusals"].values())) == (0, [1])


def test_the_tap_spools_little_and_a_full_spool_gives_up_beams_first(tmp_path):
    config = with_target(Config())
    list_targets(tmp_path, targets_of(config))
    with MadeUpHost().imported() as host, installed_tap(tmp_path, max_mb=1):
        for segment in range(3):
            host.run([], segment, state_with())
    paths = spool.files_in(tmp_path / "spool")
    first, *_, last = (spool.load(path).segment.targeted[0] for path in paths)
    assert paths[0].stat().st_size < host.visibilities([]).nbytes / 10
    assert (first.refusal, last.refusal) == (None, "the spool was too full for its beam")


def test_our_own_burst_stays_out_of_realfasts_index_and_is_seen_beside_the_rest(site, run):
    new, _ = indices_of(site)
    new.push({"candId": "theirs", "snr1": 9.0})
    with Webhook() as webhook:
        config = with_alerts(
            with_target(site), notify=[webhook.url], max_age_s=None, min_dm_excess=None
        )
        settings = ("--config", settings_file(config))
        with MadeUpHost(in_realfast=True).imported() as host, followed("hook", Path.cwd(), config):
            host.run([FAINT._replace(snr=14.0)], state=state_with(sigma_image1=12))
        assert run("sync", *settings).status == 0
        (event,) = run("query", "--known-source", "R 1", "--json", *settings).documents
        assert run("label", event["candId"], "astrophysical", *settings).status == 0
        assert run("reprocess", "--stale", "--force", *settings).status == 0
        assert run("plot", event["candId"], "-o", "a.png", *settings).status == 0
        assert run("prune", *settings).status == run("alert", "--once", *settings).status == 0
    assert webhook.messages[0]["title"].startswith("Burst from R 1")
    (again,) = run("query", "--labelled", "--json", *settings).documents
    assert again["kalman_snr"] == pytest.approx(event["kalman_snr"])
    assert new.count() == 1
    assert json.loads(run("doctor", "--json", *settings).out)["candidates"] == 1
    assert coverage(run, config)[0]["events"] == 1


def test_the_exposure_and_the_spooled_beam_of_format_9_open_whole(run, tmp_path):
    shutil.copytree(FOLDER / "9", tmp_path, dirs_exist_ok=True)
    config = Config(store="store.sqlite")
    assert [(one["seconds"], one["noise"]) for one in coverage(run, config)] == [(43200, 0.01)]
    score_files(spool.files_in(Path("spool")), config)
    (again,) = coverage(run, config)  # the spool's is of the same segment
    assert (0.3 < again["seconds"] < 0.6, again["refusals"]) == (True, {})
