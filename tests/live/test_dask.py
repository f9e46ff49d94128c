"""realfast's indexing task, from the stand-in, on a real local Dask cluster."""

import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace

import pytest
from distributed import Client, LocalCluster

from rfkalman.dask_plugin import KalmanPlugin
from rfkalman.errors import ConfigError
from rfkalman.sources.rfpipe.pickles import unpickle

from ..support import eventually, settings_file
from ..support.hostindex import host_document, indices_of
from ..support.makers import segment_pickle


def index_segment(segment, prefix):
    from realfast import util

    return util.indexcands_and_plots(
        unpickle.load(segment_pickle(0, segment, 3)), "told.5.1", prefix
    )


@pytest.fixture
def patient(site, standin):
    indices_of(site)[0].push(host_document("earlier"))
    return replace(site, outbox=replace(site.outbox, max_wait_s=60))


@pytest.fixture
def client():
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        yield client


@contextmanager
def worker(client, name, *flags):
    command = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address]
    command += ["--name", name, "--no-nanny", "--no-dashboard"]
    command += ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", *flags]

    def has_joined():
        return any(item["name"] == name for item in client.scheduler_info()["workers"].values())

    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            eventually(has_joined)
            yield
        finally:
            process.kill()


def index_on(client, name, segment, config):
    return client.submit(
        index_segment, segment, config.elastic.index.removesuffix("cands"), workers=[name]
    ).result(120)


def assert_scored_before_the_host_goes_on(result):
    count, documents = result
    assert count == 3
    assert [item["kalman_status"] for item in documents] == ["ok"] * 3
    assert documents[0]["kalman_snr"] > 10


def test_the_plugin_reaches_a_worker_that_joins_late(client, patient):
    with worker(client, "first"):
        client.register_plugin(KalmanPlugin(settings_file(patient)))
        assert_scored_before_the_host_goes_on(index_on(client, "first", 0, patient))
        with worker(client, "late"):
            assert_scored_before_the_host_goes_on(index_on(client, "late", 1, patient))
        client.unregister_worker_plugin("rfkalman")
        _, documents = index_on(client, "first", 2, patient)
        assert "kalman_status" not in documents[0]


def test_preloading_is_enough_and_bad_settings_do_not_stop_a_worker(client, patient, monkeypatch):
    monkeypatch.setenv("RFKALMAN_CONFIG", str(settings_file(patient)))
    with worker(client, "good", "--preload", "rfkalman.dask_plugin"):
        assert_scored_before_the_host_goes_on(index_on(client, "good", 0, patient))
    monkeypatch.setenv("RFKALMAN_CONFIG", "missing.yml")
    with worker(client, "bad", "--preload", "rfkalman.dask_plugin"):
        count, _ = index_on(client, "bad", 1, patient)
        assert count == 3


def test_the_plugin_checks_its_settings_where_it_is_made():
    with pytest.raises(ConfigError, match="did you mean 'store'"):
        KalmanPlugin({"stor": "x"})
