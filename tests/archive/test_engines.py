import multiprocessing
from concurrent.futures import Future

from rfkalman import Config
from rfkalman.archive import engines
from rfkalman.archive.tasks import RescoreTask, Result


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
