import ast
import importlib.metadata
import importlib.util
import sys

import rfkalman

from .support import ROOT, output_of

# What each part may import. The drivers may import all of these, but not each other.
ALLOWED = {
    "errors": "",
    "candidate": "",
    "statistic": "",
    "config": "errors",
    "files": "errors",
    "packing": "candidate errors",
    "spectra": "candidate statistic",
    "simulate": "spectra statistic",
    "evidence": "candidate config spectra statistic",
    "scoring": "candidate config evidence spectra statistic",
    "records": "candidate config errors packing scoring",
    "sources": "candidate errors spectra statistic",
    "stores": "candidate config errors",
    "export": "candidate files",
    "portrait": "candidate config packing scoring statistic stores",
    "plots": "candidate errors export files portrait statistic",
    "study": "export files plots statistic",
}
DRIVERS = ("hooks", "archive", "search", "studies", "dashboard", "demo", "doctor")
ALLOWED |= dict.fromkeys(DRIVERS, " ".join(ALLOWED)) | {"dask_plugin": "config errors hooks"}


def parts_imported(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("rfkalman."))


def test_imports_run_one_way():
    checked = 0
    for path in (ROOT / "rfkalman").rglob("*.py"):
        part = path.relative_to(ROOT / "rfkalman").parts[0].removesuffix(".py")
        if part not in ("cli", "__init__", "__main__"):
            assert set(parts_imported(path)) <= {part, *ALLOWED[part].split()}, path
            checked += 1
    assert checked > 80


def test_importing_and_scoring_bring_in_no_heavy_package_and_leave_logging_alone():
    program = """
import logging, sys, numpy, rfkalman
assert "numba" not in sys.modules
[getattr(rfkalman, name) for name in rfkalman.__all__]
rfkalman.score(numpy.arange(20.0), 7, std=1.0)
heavy = {"rfpipe", "realfast", "distributed", "flask", "matplotlib", "plotly", "elasticsearch", "astropy", "h5py"}
print(heavy & set(sys.modules), logging.getLogger().handlers, logging.getLogger("rfkalman").handlers)
"""
    assert output_of(sys.executable, "-c", program) == "set() [] []\n"


def test_the_hook_can_be_discovered():
    (entry,) = importlib.metadata.entry_points(group="rfpipe.plugins", name="rfkalman")
    assert entry.load() is rfkalman.register
