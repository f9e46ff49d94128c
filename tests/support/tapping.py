"""The tap and the hook around a made-up host, for tests that need many files or a fault."""

import importlib.util
import subprocess
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import rfkalman
from rfkalman.live.kernels import compile_kernels
from rfkalman.live.screen_server import ScreenServer
from rfkalman.live.spooled import score_files
from rfkalman.live.tap_file import write_tap
from rfkalman.search.rescue import FaintScreen
from rfkalman.sources.rfpipe.pickles import unpickle
from rfkalman.sources.rfpipe.spool import files_in

from . import COMMAND
from .made_up_host import MadeUpHost
from .makers import segment_pickle


@contextmanager
def installed_tap(folder, max_mb=100):
    """The file that ``rfkalman tap`` writes, imported and installed."""
    path = write_tap(folder, folder / "spool", max_mb)
    spec = importlib.util.spec_from_file_location("rfkalman_tap", path)
    tap = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(tap)
    tap.install()
    try:
        yield tap
    finally:
        tap.uninstall()


@contextmanager
def screening(spool, config):
    """What ``watch`` does for a tap if the settings have ``rescue``."""
    with ExitStack() as stack:
        if config.rescue:
            compile_kernels(config)
            stack.enter_context(closing(ScreenServer(spool, FaintScreen(config))))
        yield


@contextmanager
def followed(way, folder, config):
    """Follow the host by the ``hook`` or the ``tap``. Afterwards all has been sent."""
    if way == "tap":
        with installed_tap(folder), screening(folder / "spool", config):
            yield
        score_files(files_in(folder / "spool"), config)
        return
    compile_kernels(config)  # or the hook would spool too
    rfkalman.register(config)
    try:
        yield
    finally:
        rfkalman.unregister()


@contextmanager
def tapped_host(folder, max_mb=100, in_realfast=False):
    """A host whose `search` saves a made-up pickle's segment, and whose `index` indexes none."""

    def search(segment, count=2):
        collection = unpickle.load(segment_pickle(0, segment, count))
        state = collection.canddata[0].state
        vars(state.prefs).update(rfpipe_version="1.6", returncanddata=True, calcfeatures=["a"])
        assert host.candidates.save_cands(state, collection) == "saved"
        return collection

    def index(collection, prefix):
        host.elastic.indexcands(collection, "made.0.1", indexprefix=prefix)

    with MadeUpHost(in_realfast).imported() as host, installed_tap(folder, max_mb) as tap:
        yield SimpleNamespace(tap=tap, search=search, index=index, candidates=host.candidates)


@contextmanager
def watching(folder, *flags, **options):
    """``rfkalman watch``, once it is ready."""
    command = [*COMMAND, "watch", *map(str, (folder, *flags))]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes | options) as process:
        try:
            assert process.stderr.readline().startswith("Watching")
            yield process
        finally:
            process.kill()
