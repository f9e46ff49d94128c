import multiprocessing
from concurrent.futures import Future

import pytest

from rfkalman import Config
from rfkalman.archive import engines
from rfkalman.archive.tasks import RescoreTask, Result

from ..support.makers import segment_pickle


def test_a_task_that_a_broken_pool_forgot_is_run_again(monkeypatch):
    monkeypatch.setattr(engines, "_CHECK_S", 0.01)
    engine = engines.ProcessEngine(1)
    monkeypatch.setattr(engine._executor, "submit", lambda *_: Future())
    task = RescoreTask([], Config())
    try:
        with monkeypatch.context() as patch:
            patch.setattr(multiprocessing, "active_children", list)
            assert list(engine.run(iter([task]))) == [(task, Result())]
    finally:
        engine.close()


def test_a_scheduler_with_no_workers_is_reported_and_given_up(run, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(engines, "_CHECK_S", 0.05)
    monkeypatch.setattr(engines, "_NO_WORKERS_S", 1)
    (tmp_path / "a.pkl").write_bytes(segment_pickle(0, 0, 1))
    quiet = {"host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=0, **quiet) as cluster:
        address = cluster.scheduler_address
        result = run("reprocess", "a.pkl", "--store", "a.sqlite", "--scheduler", address)
    assert result.status == 1
    assert "has no workers; waiting up to 1 s" in result.err
    assert "has no workers; start some" in result.err
