"""Shared fixtures. What is not there is skipped with a reason; under CI that is a failure."""

import json
import logging
import os
import signal
import uuid
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from rfkalman.cli import main
from rfkalman.config import load_config

from .support import COMMAND, HOST_SCRIPTS, ROOT, SHARED, need, output_of
from .support.hostindex import indices_of
from .support.server import Server, call

_SERVERS = (
    os.environ.get("RFKALMAN_TEST_SERVERS", "").split()
    + os.environ.get("RFKALMAN_TEST_URL", "").split()
)
_HOSTS = os.environ.get("RFKALMAN_TEST_HOSTS", "").split()

# A shell starts background jobs with Ctrl-C ignored, which the commands under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_sessionstart(session):
    """Compile once, so that every process of the run loads the same machine code."""
    if not hasattr(session.config, "workerinput"):
        output_of(*COMMAND, "compile")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow"):
        need(os.environ.get("RFKALMAN_TEST_SLOW"), "it is slow: set RFKALMAN_TEST_SLOW=1")


@pytest.fixture(autouse=True)
def _isolated(monkeypatch, tmp_path):
    for name in os.environ:
        if name.startswith("RFKALMAN_") and not name.startswith("RFKALMAN_TEST_"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.chdir(tmp_path)
    yield
    logger = logging.getLogger("rfkalman")  # the command sets these
    logger.handlers = []
    logger.propagate = True
    logger.setLevel(logging.NOTSET)


@pytest.fixture
def _no_bytecode(monkeypatch):
    """For a process whose files' size is limited. Python would keep a .pyc that was cut short."""
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture(scope="session")
def data():
    """The folder of real data, which is not part of the project."""
    reason = "the reference data are not at ../shared/data"
    # .ci/run sets this on a contributor's machine, where it still lets nothing else be skipped.
    if os.environ.get("RFKALMAN_TEST_DATA_OPTIONAL") and not SHARED.is_dir():
        pytest.skip(reason)
    need(SHARED.is_dir(), reason)
    return SHARED


@dataclass
class Ran:
    """A finished command's exit status and what it printed."""

    status: int
    out: str
    err: str

    @property
    def documents(self):
        return [json.loads(line) for line in self.out.splitlines()]

    def failed(self, status, *words):
        """Whether it stopped with `status` and one line that has all the `words`."""
        assert (self.status, len(self.err.splitlines())) == (status, 1), self.err
        assert all(word in self.err for word in words), self.err
        return "unexpected" not in self.err


@pytest.fixture
def run(capsys):
    """Call the command in this process."""

    def run(*arguments):
        capsys.readouterr()
        return Ran(main([str(argument) for argument in arguments]), *capsys.readouterr())

    return run


_EACH_SERVER = [pytest.param(name, marks=pytest.mark.server) for name in _SERVERS or [None]]


@pytest.fixture(scope="session")
def server_named():
    """Gives a real search server, started here once unless it is named by its URL."""

    @cache
    def named(name):
        need(
            name,
            "no search server: set RFKALMAN_TEST_SERVERS (such as 6.8.23) or RFKALMAN_TEST_URL",
        )
        if "://" in name:
            return SimpleNamespace(url=name.rstrip("/"))
        return started.enter_context(Server(name))

    with ExitStack() as started:
        yield named


@pytest.fixture(scope="session", params=_EACH_SERVER)
def server(request, server_named):
    """Each real search server in turn."""
    return server_named(request.param)


@contextmanager
def _site_on(server):
    prefix = f"test{uuid.uuid4().hex[:8]}"
    names = {
        "index": f"{prefix}newcands",
        "moved_to": [f"{prefix}finalcands"],
        "spectra_index": f"{prefix}spectra",
    }
    yield load_config(
        {"store": server.url, "elastic": names, "outbox": {"retry_s": 0.2, "settle_s": 0.5}}
    )
    for name in call(f"{server.url}/{prefix}*?expand_wildcards=all"):
        call(f"{server.url}/{name}/_settings", "PUT", {"index.blocks.read_only": None})
        call(f"{server.url}/{name}", "DELETE")
    call(f"{server.url}/_template/rfkalman-{prefix}*", "DELETE")


@pytest.fixture
def site(server):
    """Settings for indices of this test's own, named as realfast names them."""
    with _site_on(server) as config:
        yield config


@pytest.fixture(params=["sqlite", *_EACH_SERVER])
def own_store(request, server_named):
    """Settings for each kind of store in which rfkalman makes the documents."""
    if request.param == "sqlite":
        yield load_config(store="own.sqlite")
        return
    with _site_on(server_named(request.param)) as config:
        yield replace(config, elastic=replace(config.elastic, mode="standalone"))


@pytest.fixture(scope="session")
def released_host_python(host_python):
    """Those hosts whose rfpipe is 1.3.7, for tests that rest on its baselines or its defaults."""
    program = "import offline, rfpipe; print(rfpipe.__version__)"
    version = output_of(host_python, "-c", program, cwd=HOST_SCRIPTS).strip()
    need(version == "1.3.7", f"this compares with rfpipe 1.3.7, and the host has {version}")
    return host_python


@pytest.fixture(scope="session")
def old_host_python():
    """The interpreter of rfpipe on Python 3.6, as realfast's production has it."""
    python = os.environ.get("RFKALMAN_TEST_OLD_HOST")
    need(python, "no rfpipe on Python 3.6: set RFKALMAN_TEST_OLD_HOST to what .ci/old-host builds")
    return python


@pytest.fixture
def standin(site, monkeypatch):
    """Let child processes import the stand-in for realfast. Gives the site's ``indexprefix``."""
    folder = ROOT / "tests" / "support" / "standin"
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT), str(folder)]))
    monkeypatch.setenv("RFKALMAN_TEST_STANDIN_URL", site.store)
    monkeypatch.setenv("RFKALMAN_TEST_STANDIN_TYPED", indices_of(site)[0].doc_type or "")
    return site.elastic.index.removesuffix("cands")


@pytest.fixture(
    scope="session",
    params=[pytest.param(name, marks=pytest.mark.host) for name in _HOSTS or [None]],
)
def host_python(request):
    """The interpreter of each environment that has the real rfpipe."""
    need(
        request.param,
        "no rfpipe: set RFKALMAN_TEST_HOSTS to the python of an environment that has it",
    )
    output_of(request.param, "-m", "rfkalman", "compile")  # so that the hook scores at once
    return request.param
