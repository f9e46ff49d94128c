import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import rfkalman

from ..support import naive, output_of

_PROBE = """
from rfkalman.statistic.gaussian import log_sf
print(round(log_sf(0.0), 3), len(log_sf.stats.cache_hits), log_sf.targetoptions["nogil"])
"""

_SCORE = """
import json, numpy
from rfkalman import kalman_score
from rfkalman.statistic.filter import _forms
score = kalman_score(numpy.sin(numpy.arange(20.0)), numpy.ones(20), [0.1])[0]
print(json.dumps([score, len(_forms.stats.cache_hits)]))
"""

# Each leaves numba working, as a later release would, but not as rfkalman expects it.
_OTHER_NUMBAS = {
    "the modules have moved": """
with patch.dict(sys.modules, {"numba.core.caching": None, "numba.core.runtime": None}):
    import rfkalman.statistic.jit as jit
sys.modules[jit.__name__] = jit
""",
    "the cache is no longer a class": """
with patch("numba.core.caching.FunctionCache", lambda function: None):
    import rfkalman.statistic.jit
""",
    "kernels have another kind of cache": """
with patch("numba.core.caching.FunctionCache", type("Unused", (), {})):
    import rfkalman.statistic.jit
""",
    "the runtime starts in another way": """
with patch("numba.core.runtime.rtsys", object()):
    import rfkalman.statistic.jit
""",
    "a private method has another name": """
Cache = numba.core.caching.Cache
Cache._read = Cache._load_overload
del Cache._load_overload
Cache.load_overload = lambda self, sig, context: context.refresh() or self._read(sig, context)
""",
}


def copy_of_package(folder):
    """Copy the sources without their caches, and return an environment that runs the copy."""
    shutil.copytree(
        Path(rfkalman.__file__).parent,
        folder / "rfkalman",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    return environment | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}


def printed(program, environment):
    return output_of(sys.executable, "-c", program, env=environment, cwd=environment["PYTHONPATH"])


def score_and_cache_hits(change, environment):
    imports = "import sys, numba.core.caching, numba.core.runtime\nfrom unittest.mock import patch"
    return json.loads(printed(imports + change + _SCORE, environment))


def test_kernels_release_the_gil_and_are_cached_and_a_damaged_cache_is_no_error(tmp_path):
    environment = copy_of_package(tmp_path)
    assert printed(_PROBE, environment) == "-0.693 0 True\n"
    assert printed(_PROBE, environment) == "-0.693 1 True\n"
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(b"damaged")
    assert printed(_PROBE, environment) == "-0.693 0 True\n"


def test_kernels_work_where_no_folder_can_be_written(tmp_path):
    # A file in the folder's place stops root as well as permissions stop a user.
    environment = copy_of_package(tmp_path) | dict.fromkeys(("HOME", "XDG_CACHE_HOME"), os.devnull)
    (tmp_path / "rfkalman" / "statistic" / "__pycache__").touch()
    assert printed(_PROBE, environment) == "-0.693 0 True\n"
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.fixture(scope="module")
def cached_without_internals(tmp_path_factory):
    environment = copy_of_package(tmp_path_factory.mktemp("package"))
    _, hits = score_and_cache_hits(_OTHER_NUMBAS["the modules have moved"], environment)
    assert hits == 0
    return environment


@pytest.mark.parametrize("change", _OTHER_NUMBAS)
@pytest.mark.slow
def test_scores_are_right_and_cached_when_numbas_internals_change(cached_without_internals, change):
    score, hits = score_and_cache_hits(_OTHER_NUMBAS[change], cached_without_internals)
    assert score == pytest.approx(naive.score(np.sin(np.arange(20.0)), np.ones(20), 0.1))
    assert hits == 1


def test_with_this_numba_cached_kernels_load_without_its_compiler(cached_without_internals):
    program = _SCORE + "import sys; print('numba.np.linalg' in sys.modules)"
    assert printed(program, cached_without_internals).endswith("1]\nFalse\n")


def test_a_kernel_is_recompiled_only_when_a_file_that_it_depends_on_changes(tmp_path):
    environment = copy_of_package(tmp_path)
    package = tmp_path / "rfkalman"
    (package / "model" / "limit.py").write_text("LIMIT = 1")
    (package / "spectra" / "between.py").write_text("from ..model.limit import (\n    LIMIT,\n)")
    (package / "spectra" / "user.py").write_text(
        "from ..statistic.jit import kernel\n"
        "from . import between\n"
        "@kernel\n"
        "def limit(): return between.LIMIT\n"
    )
    program = "from rfkalman.spectra.user import limit; print(limit(), len(limit.stats.cache_hits))"
    assert printed(program, environment) == "1 0\n"
    (package / "cli" / "files.py").write_text("")
    assert printed(program, environment) == "1 1\n"
    (package / "model" / "limit.py").write_text("LIMIT = 2")
    assert printed(program, environment) == "2 0\n"
