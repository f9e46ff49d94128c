import math
import shutil

import numpy as np
import pytest

from rfkalman import Config, Query, open_store
from rfkalman.output.evidence.candidate import Subject, evidence_of, subjects_of
from rfkalman.output.evidence.checklist import checklist_of
from rfkalman.output.evidence.repeats import repeats_in
from rfkalman.output.evidence.sky import sky_of
from rfkalman.output.snr_axis import snr_steps, snr_ticks
from rfkalman.scoring.records import record_of
from rfkalman.sky.position import Position
from rfkalman.sources import ReadOptions, read_candidates
from rfkalman.studies.demo import demo_candidates

from ..formats.generate import FOLDER, refined_candidate
from ..support.makers import FREQS, SAMPLE_S, add_burst, record, write_filterbank

CONFIG = Config()


def evidence_for(candidate):
    scored = record_of(candidate, CONFIG)
    return evidence_of(Subject.of(scored.document, scored.packed), [], CONFIG.scoring)


def evidence_from(path, **options):
    (batch,) = read_candidates(path, ReadOptions(**options))
    return evidence_for(batch.candidates[0])


def plain_snr(data, dm, width):
    """The best boxcar of the raw data, dedispersed channel by channel."""
    delays = np.rint(4148.808 * dm * (FREQS**-2 - FREQS.max() ** -2) / SAMPLE_S).astype(int)
    series = sum(np.roll(data[:, i], -delay) for i, delay in enumerate(delays))
    return np.convolve(series, np.ones(width)).max() / math.sqrt(len(FREQS) * width)


@pytest.mark.parametrize("given_dm", [300, 294, 306])
def test_snr_against_dm_is_what_dedispersing_the_file_again_gives(tmp_path, rng, given_dm):
    data = add_burst(rng.normal(size=(3000, 336)), 1200, 300, 60, width=6)
    write_filterbank(tmp_path / "a.fil", data)
    dm_time = evidence_from(tmp_path / "a.fil", dm=given_dm, time=1.52, width=6).glance.dm_time
    step = dm_time.plane_dms[1] - dm_time.plane_dms[0]
    assert dm_time.dms[dm_time.snrs.argmax()] == pytest.approx(300, abs=step)
    for dm in (285, 296, 300, 304, 320):
        found = np.interp(dm, dm_time.dms, dm_time.snrs)
        assert found == pytest.approx(plain_snr(data, dm, 6), rel=0.12, abs=2)
    assert dm_time.snrs[dm_time.dms == 0] < 5


def test_the_demos_impulses_peak_at_dm_0_and_its_bursts_do_not():
    candidates = list(demo_candidates(0))

    def ratios(source):
        for candidate in candidates:
            if candidate.fields["source"] == source and candidate.fields["canddm"] >= 200:
                dm_time = evidence_for(candidate).glance.dm_time
                yield np.divide(*np.interp([0, dm_time.dm], dm_time.dms, dm_time.snrs))

    assert min(ratios("undispersed interference")) > 1 > max(ratios("flat burst"))


def test_a_faint_burst_is_binned_until_it_shows_and_the_noise_stays_one_sigma(tmp_path, rng):
    write_filterbank(tmp_path / "a.fil", add_burst(rng.normal(size=(3000, 336)), 1200, 300, 9, 4))
    saved, clearest, _, _ = evidence_from(tmp_path / "a.fil", dm=300, time=1.52, width=4).glance
    middles = (clearest.time_edges[:-1] + clearest.time_edges[1:]) / 2
    assert middles[clearest.profile.argmax()] == pytest.approx(0, abs=0.1)
    assert (
        clearest.waterfall[clearest.profile.argmax()].mean() > 2 > 2 * saved.waterfall.mean(1).max()
    )
    assert clearest.waterfall[abs(middles) > 10].std() == pytest.approx(1, abs=0.12)


def test_the_vlas_one_integration_is_drawn_at_its_true_width_and_its_q_is_explained(data):
    evidence = evidence_from(data / "rfpipe" / "cands_sdm_cal_rfpipe1.3.7.pkl")
    picture = evidence.glance.clearest
    assert picture.time_edges == pytest.approx([-2.5, 2.5], rel=1e-3)
    assert picture.time_range == pytest.approx((-40, 40), rel=1e-3)
    assert evidence.no_dm_time.startswith("Only one sample")
    spectrum = evidence.spectrum
    assert spectrum.q[spectrum.paper_sigmas.argmax()] == evidence.subject.document["kalman_q"] == 3
    assert "peaks at 0.01. The two can differ" in spectrum.q_note


def test_spectra_of_the_first_release_have_a_plane_too(tmp_path):
    shutil.copy(FOLDER / "1" / "store.sqlite", tmp_path)
    store = open_store("store.sqlite", read_only=True)
    documents = [item for item in store.find(Query(status="ok")) if "burst" in item["source"]]
    assert documents
    for subject in subjects_of(store, documents):
        dm_time = evidence_of(subject, store, CONFIG.scoring).glance.dm_time
        at_its_dm = dm_time.plane[:, len(dm_time.plane_dms) // 2]
        assert dm_time.times_ms[at_its_dm.argmax()] == pytest.approx(0, abs=1e-3)


def test_the_refined_position_is_placed_in_its_pixel():
    candidate = refined_candidate()
    candidate.fields.update(l1=0.0, m1=0.0)
    sky = evidence_for(candidate).sky
    assert sky.pixel_arcsec == pytest.approx((10.31, 10.31), abs=0.01)
    assert sky.offset_arcsec == pytest.approx((2.06, 0), abs=3 * sky.error_arcsec)
    assert str(Position(82.99458333, -0.5)) == "05:31:58.700 -00:30:00.00"


def test_each_flag_of_interference_is_a_failed_check_and_nothing_else_is():
    titles = {
        "narrowband_spike": "Spikes",
        "rfi_environment": "Surroundings",
        "undispersed": "Dispersion",
    }
    seen = set()
    for candidate in demo_candidates(0):
        document = record_of(candidate, CONFIG).document
        checks = checklist_of(document, CONFIG.scoring).checks
        failed = {check.title for check in checks if check.outcome == "failed"}
        assert failed == {titles[flag] for flag in document["kalman_flags"] if flag in titles}
        seen |= failed
    assert seen == set(titles.values())


def test_real_interference_is_drawn_in_the_noise_that_the_search_saw(data):
    restless = 0
    for path in data.glob("labelled/*/rfi_*.npz"):
        evidence = evidence_from(path)
        snr1 = evidence.subject.document["snr1"]
        saved, _, plane, _ = evidence.glance
        assert np.nanmax(saved.profile) < 1.3 * snr1, path.name
        at_its_dm = plane.snrs[np.abs(plane.dms - (plane.dm or 0)).argmin()]
        assert at_its_dm == pytest.approx(snr1, rel=0.3), path.name
        outcomes = {check.title: check.outcome for check in evidence.checklist.checks}
        assert outcomes["Busy band"] == "untested"  # it is alone in its file
        if saved.scatter > 2:
            restless += 1
            assert outcomes["Surroundings"] != "passed", path.name
    assert restless >= 8


def test_the_triggers_of_one_event_are_one_repeat():
    seconds = {"it": 0.0, "later": 50.0, "the same": 50.02, "another": 90.0}
    it, *others = (
        record(name, ra=10.0, dec=5.0, canddm=500.0, candmjd=6e4 + s / 86400).document
        for name, s in seconds.items()
    )
    assert repeats_in(others, it, sky_of(it, None)).count == 2


def test_a_test_that_is_off_is_not_said_to_have_passed():
    settings = Config(scoring={"test_narrow_features": False, "spike_sigma": 0}).scoring
    outcomes = {
        check.title: check.outcome for check in checklist_of(record("a").document, settings).checks
    }
    assert outcomes["Spikes"] == outcomes["Narrow features"] == "untested"


@pytest.mark.parametrize(("ra", "dec"), [(120.0, 33.0), (0.001, -40.0), (10.0, 89.999)])
def test_repeats_are_at_the_same_place_and_dm_and_at_another_time(own_store, ra, dec):
    def at(name, west_arcsec=0, **fields):
        moved = (ra - west_arcsec / 3600 / math.cos(math.radians(dec))) % 360
        usual = {"ra": moved, "dec": dec, "l1": 0.0, "canddm": 560.0, "candmjd": 60001.0}
        return record(name, **usual | fields)

    own = at("own", candmjd=60000.0).document
    records = [
        record("own", **own),
        at("repeat", 30, canddm=590.0),
        at("found twice", candmjd=60000.000001),
        at("other dm", canddm=700.0),
        at("elsewhere", dec=dec - 0.1),
    ]
    with open_store(config=own_store) as store:
        store.put(records)
        for others in (store, [item.document for item in records]):
            (repeat,) = repeats_in(others, own, sky_of(own, None)).best
            assert (repeat.document["candId"], repeat.later_s) == ("repeat", 86400)


@pytest.mark.parametrize(("low", "high"), [(6.4, 11), (-3, 3000), (5, 1e7), (40, 900), (7.9, 8.1)])
def test_an_axis_of_snr_rises_has_ticks_and_leaves_room_under_the_threshold(low, high):
    steps = snr_steps(low, high, 8.0, 48)
    assert (steps[0], steps[-1]) == pytest.approx((low, high))
    assert (np.diff(steps) > 0).all()
    assert 2 <= len(snr_ticks(steps)) <= 11
    assert low > 8 or np.mean(steps < 8) > 0.25
