"""The tap around a made-up host, for tests that need many files or a fault."""

import importlib.util
import subprocess
import sys
from contextlib import contextmanager
from types import ModuleType, SimpleNamespace
from unittest import mock

import numpy.ma  # noqa: F401 (patching sys.modules would undo its first import)

from rfkalman.live.tap_file import write_tap
from rfkalman.sources.rfpipe.pickles import unpickle

from . import COMMAND
from .makers import segment_pickle


@contextmanager
def tapped_host(folder, max_mb=100, in_realfast=False):
    """A host whose `search` saves a made-up segment, and whose `index` indexes none."""
    candidates = ModuleType("rfpipe.candidates")
    candidates.cd_to_cc = lambda canddata: None
    candidates.save_cands = lambda state, collection: "saved"
    elastic = ModuleType("realfast.elastic")
    elastic.indexcands = lambda collection, scanId, indexprefix="new": len(collection.array)
    modules = {module.__name__: module for module in (candidates, elastic)}
    if not in_realfast:
        del modules["realfast.elastic"]

    def search(segment, count=2):
        collection = unpickle.load(segment_pickle(0, segment, count))
        assert candidates.save_cands(collection.canddata[0].state, collection) == "saved"
        return collection

    def index(collection, prefix):
        elastic.indexcands(collection, "made.0.1", indexprefix=prefix)

    path = write_tap(folder, folder / "spool", max_mb)
    spec = importlib.util.spec_from_file_location("rfkalman_tap", path)
    tap = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(tap)
    with (
        mock.patch.dict(sys.modules, modules),
        mock.patch.object(sys, "meta_path", sys.meta_path[:]),
    ):
        tap.install()
        try:
            yield SimpleNamespace(tap=tap, search=search, index=index, candidates=candidates)
        finally:
            tap.uninstall()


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
