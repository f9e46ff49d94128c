import os
import shutil
import sys
from pathlib import Path

import rfkalman

from ..support import output_of

_PROBE = """
from rfkalman.statistic.gaussian import log_sf
print(round(log_sf(0.0), 3), len(log_sf.stats.cache_hits), log_sf.targetoptions["nogil"])
"""


def copy_of_package(tmp_path):
    shutil.copytree(
        Path(rfkalman.__file__).parent,
        tmp_path / "rfkalman",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    return {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}


def test_kernels_release_the_gil_and_are_cached_and_a_damaged_cache_is_no_error(tmp_path):
    environment = copy_of_package(tmp_path)
    assert output_of(sys.executable, "-c", _PROBE, env=environment) == "-0.693 0 True\n"
    assert output_of(sys.executable, "-c", _PROBE, env=environment) == "-0.693 1 True\n"
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(b"damaged")
    assert output_of(sys.executable, "-c", _PROBE, env=environment) == "-0.693 0 True\n"


def test_kernels_work_where_no_folder_can_be_written(tmp_path):
    # A file in the folder's place stops root as well as permissions stop a user.
    environment = copy_of_package(tmp_path) | dict.fromkeys(("HOME", "XDG_CACHE_HOME"), os.devnull)
    (tmp_path / "rfkalman" / "statistic" / "__pycache__").touch()
    assert output_of(sys.executable, "-c", _PROBE, env=environment) == "-0.693 0 True\n"
    assert not list(tmp_path.rglob("*.nbc"))
