"""The live path on a made-up host. Each case goes through both the hook and the tap."""

import importlib
import sys
import threading
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

import rfkalman
from rfkalman import Config, Query, open_store
from rfkalman.live.cold_start import ColdStart
from rfkalman.scoring import records

from ..support import eventually
from ..support.hostindex import host_document, indices_of
from ..support.made_up_host import Event, MadeUpHost, new_state
from ..support.tapping import followed

WAYS = ("hook", "tap")
NARROW = Event(40, 7.0, range(20, 32))
FLAT = Event(70, 15.0, dmind=1)


def config_for(way, **changes):
    return Config(store=f"{way}.sqlite", outbox={"max_wait_s": 60}, **changes)


def stored(config):
    with open_store(config=config) as store:
        return list(store.find(Query(sort="candmjd", ascending=True)))


@pytest.fixture
def both_ways(tmp_path):
    """Runs a case under the hook and under the tap, and gives the documents that both store."""

    def run(case, in_realfast=False):
        documents = []
        for way in WAYS:
            config = config_for(way)
            with MadeUpHost(in_realfast).imported() as host, followed(way, tmp_path, config):
                case(host)
            documents.append(stored(config))
        assert documents[0] == documents[1]
        return documents[0]

    return run


def test_a_narrow_burst_is_rescued_from_its_visibilities(both_ways, caplog):
    narrow, flat = both_ways(lambda host: host.run([NARROW, FLAT]))
    assert (narrow["candId"], narrow["kalman_basis"]) == (
        "made.1.1_seg0-i40-dm2-dt0",
        "visibilities",
    )
    assert (narrow["kalman_snr"] > 10, narrow["kalman_flags"]) == (True, [])
    assert flat["kalman_snr"] == pytest.approx(15, abs=2)
    assert not caplog.text


def test_a_search_that_makes_no_windows_is_scored_and_advised_once(both_ways, caplog):
    def case(host):
        for segment in range(2):
            host.run([NARROW], segment, new_state(returncanddata=False), windows=False)

    assert [item["kalman_snr"] > 10 for item in both_ways(case)] == [True, True]
    assert caplog.text.count("set its preference returncanddata") == len(WAYS)


def test_a_wide_burst_is_scored_on_the_gpus_rows(both_ways):
    event = Event(20, 30.0, dtind=1, fwhm=2.5, late=0.4)
    state = new_state(fftmode="cuda")
    documents = both_ways(lambda host: [host.run([event], k, state) for k in range(5)])
    assert np.median([document["kalman_snr"] for document in documents]) > 27
    document = documents[0]
    assert document["canddt"] == 0.01
    assert document["kalman_width"] == pytest.approx(0.0125, abs=4 * document["kalman_width_error"])


def test_a_burst_between_cells_is_fitted_and_shows_no_false_structure(both_ways):
    event = Event(40, 30.0, fwhm=0.6, late=-0.2, extra_dm=9)
    (document,) = both_ways(lambda host: host.run([event], windows=False))
    assert (document["kalman_snr"] > 27, document["kalman_logp"] > -5) == (True, True)
    assert document["kalman_dm"] == pytest.approx(409, abs=4 * document["kalman_dm_error"])
    late_s = (document["kalman_mjd"] - document["candmjd"]) * 86400
    assert late_s == pytest.approx(-0.001, abs=4 * document["kalman_time_error"])
    assert (document["canddm"], document["kalman_dispersion"]) == (400, "shown")


@pytest.mark.parametrize("timesub", ["mean", "median", None])
def test_a_bright_pulse_fits_whether_or_not_the_host_subtracts_the_mean(both_ways, timesub):
    state = new_state(timesub=timesub)
    (document,) = both_ways(lambda host: host.run([Event(40, 100.0, fwhm=2.0)], state=state))
    assert document["kalman_flags"] == []
    assert document["kalman_width"] == pytest.approx(0.01, abs=4 * document["kalman_width_error"])


def test_a_steady_source_that_drifts_gains_nothing(both_ways):
    def case(host):
        rows = [NARROW._replace(integration=k, snr=(60 - k) / 7, dmind=0) for k in range(120)]
        host.run([NARROW._replace(integration=3)], data=host.visibilities(rows))

    (document,) = both_ways(case)
    assert (document["kalman_snr"] < 7, "steady_source" in document["kalman_flags"]) == (True, True)


def test_a_steady_source_that_the_host_leaves_in_gains_nothing(both_ways):
    def case(host):
        data = host.visibilities([NARROW._replace(integration=row) for row in range(90)])
        host.run([NARROW], state=new_state(timesub=None), data=data)

    (document,) = both_ways(case)
    assert document["kalman_snr"] < 7.5


def test_events_that_recur_in_one_band_are_compared(both_ways):
    events = [Event(15 + 25 * n, 6.0, range(8, 14), 0, place=(n * 5e-4, 0)) for n in range(3)]
    documents = both_ways(lambda host: host.run(events))
    assert [item["kalman_recurrences"] for item in documents] == [2, 2, 2]


def test_steps_called_by_hand_use_the_data_that_they_are_given(both_ways):
    def case(host):
        data = host.visibilities([NARROW])
        triggers = host.search.dedisperse_search_fftw.__wrapped__(new_state(), 0, data, [NARROW])
        host.reproduce.reproduce_candcollection(cc=triggers, data=data)

    (document,) = both_ways(case)
    assert document["kalman_basis"] == "visibilities"


@pytest.mark.parametrize("windows", [True, False])
def test_another_scan_id_makes_no_second_document_in_a_file(both_ways, windows):
    def case(host):
        collection = host.run([NARROW], state=new_state(returncanddata=windows))
        host.elastic.indexcands(collection, "another.1.1")

    (document,) = both_ways(case, in_realfast=True)
    assert (document["scanId"], document["kalman_basis"]) == ("made.1.1", "visibilities")


def test_a_process_that_only_indexes_scores_the_windows(both_ways):
    with MadeUpHost().imported() as searcher:
        collection = searcher.run([NARROW])
    (document,) = both_ways(lambda host: host.elastic.indexcands(collection, "made.1.1"), True)
    assert (document["kalman_basis"], document["kalman_snr"] > 9) == ("spectrum", True)


def test_threads_do_not_mix_their_segments(both_ways):
    def case(host):
        together = threading.Barrier(3)
        save = host.candidates.save_cands
        host.candidates.save_cands = lambda *arguments: together.wait() * 0 or save(*arguments)
        threads = [threading.Thread(target=host.run, args=([NARROW], n)) for n in range(3)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    documents = both_ways(case)
    assert [(item["segment"], item["kalman_basis"]) for item in documents] == [
        (n, "visibilities") for n in range(3)
    ]


def test_a_segment_that_the_host_abandons_keeps_its_candidates(both_ways):
    def case(host):
        host.candidates.save_cands = lambda *_: 1 / 0
        for segment in range(2):
            with pytest.raises(ZeroDivisionError):
                host.run([NARROW], segment)

    assert [item["kalman_status"] for item in both_ways(case)] == ["ok", "ok"]


def test_visibilities_that_cannot_be_cut_leave_the_windows_score(both_ways, caplog):
    state = new_state()
    state.freq = state.freq[1:]
    (document,) = both_ways(lambda host: host.run([NARROW], state=state))
    assert document["kalman_basis"] == "spectrum"
    assert caplog.text.count("visibilities could not be used") == len(WAYS)


def test_nothing_that_the_host_passes_makes_it_raise(both_ways, caplog):
    def case(host):
        assert host.candidates.save_cands(None, object()) == "saved"
        host.run([NARROW])

    assert len(both_ways(case)) == 1
    assert caplog.text.count("failed: AttributeError") == len(WAYS)


@pytest.mark.parametrize("way", WAYS)
def test_the_host_gets_its_own_results_and_then_its_own_functions(way, tmp_path):
    with MadeUpHost().imported() as host:
        data = host.visibilities([NARROW, FLAT])
        before = data.copy()
        plain = host.run([NARROW, FLAT], data=data)
        functions = [dict(vars(module)) for module in host.modules.values()]
        with followed(way, tmp_path, config_for(way)):
            assert host.run([NARROW, FLAT], data=data).array.tobytes() == plain.array.tobytes()
        assert functions == [vars(module) for module in host.modules.values()]
    assert np.array_equal(data, before)


@pytest.mark.parametrize("way", WAYS)
def test_a_module_that_is_imported_later_is_followed(way, tmp_path, monkeypatch):
    (tmp_path / "realfast").mkdir()
    (tmp_path / "realfast" / "elastic.py").write_text("def indexcands(cc, scanId): return 1")
    monkeypatch.syspath_prepend(tmp_path)
    with MadeUpHost().imported() as host:
        collection = host.run([NARROW])
        with followed(way, tmp_path, config_for(way)):
            elastic = importlib.import_module("realfast.elastic")
            del sys.modules["realfast"], sys.modules["realfast.elastic"]
            assert elastic.indexcands(collection, "made.1.1") == 1
    assert len(stored(config_for(way))) == 1


@pytest.mark.parametrize("way", WAYS)
def test_realfasts_document_gets_the_searchs_score_under_the_id_it_gave(way, site, tmp_path):
    new, _ = indices_of(site)
    name = "told.1.1_seg0-i40-dm2-dt0"
    config = replace(site, outbox=replace(site.outbox, max_wait_s=60, settle_s=60))
    with MadeUpHost(in_realfast=True).imported() as host, followed(way, tmp_path, config):
        collection = host.run([NARROW])
        new.push(host_document(name, snr1=7.0, canddm=400, candmjd=60000 + 0.2 / 86400))
        prefix = new.name.removesuffix("cands")
        host.elastic.indexcands(collection, "told.1.1", indexprefix=prefix)
    assert (new.get(name)["kalman_basis"], new.count()) == ("visibilities", 1)


@pytest.mark.parametrize("way", WAYS)
def test_a_candidate_that_realfast_indexes_is_scored_once(way, site, tmp_path, monkeypatch):
    new, _ = indices_of(site)
    name = "made.1.1_seg0-i40-dm2-dt0"
    assess = mock.Mock(wraps=records.assess)
    monkeypatch.setattr(records, "assess", assess)
    config = replace(site, outbox=replace(site.outbox, max_wait_s=60, settle_s=60))
    with MadeUpHost(in_realfast=True).imported() as host, followed(way, tmp_path, config):
        collection = host.run([NARROW])
        new.push(host_document(name, snr1=7.0, canddm=400, candmjd=60000 + 0.2 / 86400))
        host.elastic.indexcands(collection, "made.1.1", indexprefix=new.name.removesuffix("cands"))
    scored = [call for call in assess.call_args_list if call.args[1] == pytest.approx(7)]
    assert (new.get(name)["kalman_basis"], len(scored)) == ("visibilities", 1)


def test_keep_above_spares_the_host_its_noise_and_keeps_the_burst(tmp_path):
    config = config_for("hook", keep_above=8)
    with MadeUpHost().imported() as host, followed("hook", tmp_path, config):
        kept = host.run([Event(10, 4.0), NARROW, FLAT])
    assert (kept.array["integration"].tolist(), host.reproduced) == ([40, 70], 2)
    assert len(stored(config)) == 3


def test_keep_above_keeps_a_burst_that_passes_only_once_it_is_fitted(tmp_path):
    config = config_for("hook", keep_above=16)
    with MadeUpHost().imported() as host, followed("hook", tmp_path, config):
        kept = host.run([Event(40, 19.0, fwhm=1.0)])
    (document,) = stored(config)
    assert (len(kept.array), document["kalman_snr_phased"] < 16 < document["kalman_snr"]) == (
        1,
        True,
    )


def test_a_cold_hook_spools_and_then_gives_the_same_scores(tmp_path, monkeypatch, both_ways):
    expected = both_ways(lambda host: host.run([NARROW, FLAT]))
    compiled = threading.Event()
    run = ColdStart._run
    monkeypatch.setattr("rfkalman.live.cold_start.is_cached", lambda _: False)
    monkeypatch.setattr("rfkalman.live.cold_start._start_compiler", lambda: None)
    monkeypatch.setattr(ColdStart, "_run", lambda self: compiled.wait() and run(self))
    config = config_for("cold")
    with MadeUpHost().imported() as host:
        rfkalman.register(config)
        host.run([NARROW, FLAT])
        assert eventually(lambda: list(tmp_path.glob("cold.sqlite.outbox/spool/*.tap")))
        assert stored(config) == []
        compiled.set()
        rfkalman.unregister()
    assert stored(config) == expected


def test_a_candidate_is_scored_and_judged_where_it_triggered(both_ways):
    def case(host):
        host.saves = {"snr1": 7.3, "l1": -3e-3}
        host.run([NARROW._replace(snr=7.6)], state=new_state(sigma_image1=7.5, fftmode="cuda"))

    (document,) = both_ways(case)
    assert (document["snr1"], document["kalman_trigger_snr"]) == pytest.approx((7.3, 7.6))
    assert (document["kalman_snr"] > 12, document["kalman_rescued"]) == (True, 0)


@pytest.mark.parametrize(("fftmode", "is_clean"), [("cuda", True), ("fftw", False)])
def test_baselines_under_uvmin_are_left_out_as_the_gpu_leaves_them(both_ways, fftmode, is_clean):
    def case(host):
        u, v, _ = host.util.get_uvw_segment(new_state(), 0)
        short = np.hypot(u[:, 0], v[:, 0]) < 2000
        data = host.visibilities([NARROW])
        data[:, short] *= 30
        host.run([NARROW], state=new_state(fftmode=fftmode, uvmin=2000), data=data)

    (document,) = both_ways(case)
    assert (document["kalman_snr"] > 10) == is_clean


def test_keep_above_keeps_what_triggered_over_it_and_warns_if_it_can_only_lose(tmp_path, caplog):
    config = config_for("hook", keep_above=8)
    with MadeUpHost().imported() as host, followed("hook", tmp_path, config):
        host.saves = {"snr1": 7.9}
        data = host.visibilities([])
        kept = host.run([FLAT._replace(snr=8.1)], state=new_state(sigma_image1=7.4), data=data)
        assert (len(kept.array), "can only lose candidates" in caplog.text) == (1, True)
        host.run([NARROW], 1, new_state(sigma_image1=5.9))
    assert [item["kalman_threshold"] for item in stored(config)] == [7.4, 5.9]
    (rescued,) = open_store(config=config).find(Query(rescued=8))  # as 5.9 is only a trigger
    assert rescued["segment"] == 1
