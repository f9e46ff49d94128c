import ast
import importlib.metadata
import importlib.util
import sys

import rfkalman

from .support import ROOT, output_of

PACKAGE = ROOT / "rfkalman"
LOOSE_MODULES = {"__init__", "__main__", "errors", "dask_plugin"}

# What each part may import.
BASE = {"model", "errors", "config"}
SCIENCE = BASE | {"statistic", "spectra", "interference", "sky", "scoring"}
LIBRARY = SCIENCE | {"sources", "stores", "outbox", "output", "search"}
DRIVERS = {"live", "archive", "alerts", "dashboard", "doctor"}
ALLOWED = {
    "model": set(),
    "errors": set(),
    "config": {"model", "errors"},
    "statistic": {"model"},
    "spectra": {"model", "statistic"},
    "interference": BASE | {"statistic", "spectra"},
    "sky": BASE,
    "scoring": SCIENCE,
    "sources": {"model", "errors", "statistic", "spectra"},
    "stores": BASE,
    "outbox": BASE | {"stores"},
    "output": SCIENCE | {"stores"},
    "search": SCIENCE | {"sources"},
    **dict.fromkeys(DRIVERS, LIBRARY),
    "studies": LIBRARY,
    "dask_plugin": BASE | {"live"},
}
ENTRANCES = {"cli", "__init__", "__main__"}  # these may import anything


def names_imported(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            names = [f"{module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (
            name.removeprefix("rfkalman.") + "." for name in names if name.startswith("rfkalman.")
        )


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_the_package_has_these_parts_and_no_other_loose_module():
    assert {path.stem for path in PACKAGE.glob("*.py")} == LOOSE_MODULES
    assert {part_of(path) for path in PACKAGE.rglob("*.py")} == {*ALLOWED, *ENTRANCES}


def test_imports_run_one_way():
    imports = [
        (path, name)
        for path in PACKAGE.rglob("*.py")
        if part_of(path) not in ENTRANCES
        for name in names_imported(path)
    ]
    assert len(imports) > 300
    for path, name in imports:
        allowed = {part_of(path), *ALLOWED[part_of(path)]}
        assert name.startswith(tuple(f"{part}." for part in allowed)), (path, name)


def test_importing_and_scoring_bring_in_no_heavy_package_and_leave_logging_alone():
    program = """
import logging, sys, numpy, rfkalman
assert "numba" not in sys.modules
[getattr(rfkalman, name) for name in rfkalman.__all__]
rfkalman.score(numpy.arange(20.0), 7, std=1.0)
heavy = {"rfpipe", "realfast", "distributed", "flask", "matplotlib", "plotly", "elasticsearch"}
heavy |= {"astropy", "h5py"}
loggers = logging.getLogger(), logging.getLogger("rfkalman")
print(heavy & set(sys.modules), *(logger.handlers for logger in loggers))
"""
    assert output_of(sys.executable, "-c", program) == "set() [] []\n"


def test_the_hook_can_be_discovered():
    (entry,) = importlib.metadata.entry_points(group="rfpipe.plugins", name="rfkalman")
    assert entry.load() is rfkalman.register


def test_the_vector_type_stays_inside_the_statistic():
    users = {
        part_of(path)
        for path in PACKAGE.rglob("*.py")
        for name in names_imported(path)
        if name.startswith(("statistic.lanes.", "statistic.tiles."))
    }
    assert users == {"statistic"}
