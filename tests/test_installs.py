"""An install that its users cannot write to, and an account with no home."""

import os
import pwd
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rfkalman
from rfkalman.live.kernels import compile_for_any_settings

from .support import ROOT, need
from .support.made_up_host import MadeUpHost

# An account that may write nowhere, as far as numba and rfkalman can tell. Root could otherwise.
READ_ONLY = """
import errno, sys, tempfile
def refuse(*arguments, **options):
    raise OSError(errno.EROFS, "Read-only file system")
tempfile.TemporaryFile = refuse
from rfkalman.cli import main
sys.exit(main(sys.argv[1:]))
"""


def as_reader(package_parent, *words):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment["PYTHONPATH"] = str(package_parent)
    command = [sys.executable, "-c", READ_ONLY, *words]
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def test_with_nowhere_to_keep_them_compile_refuses_at_once_and_doctor_says_so(tmp_path):
    shutil.copytree(ROOT / "rfkalman", "rfkalman", ignore=shutil.ignore_patterns("*.nb?"))
    compiling = as_reader(tmp_path, "compile")
    assert (compiling.returncode, "set NUMBA_CACHE_DIR" in compiling.stderr) == (1, True)
    doctor = as_reader(tmp_path, "doctor", "--store", "a.sqlite")
    assert (doctor.returncode, "is not compiled" in doctor.stdout) == (1, True)


def test_what_the_owner_has_compiled_serves_an_account_that_cannot_write():
    need("NUMBA_CACHE_DIR" not in os.environ, "the install's own cache is not in use")
    compile_for_any_settings()
    parent = Path(rfkalman.__file__).parents[1]
    assert as_reader(parent, "compile").returncode == 0
    assert "the scoring code is compiled" in as_reader(parent, "doctor").stdout


def test_with_no_home_the_setting_to_give_is_named(monkeypatch):
    def unknown(uid):
        raise KeyError(uid)

    for name in ("HOME", "XDG_STATE_HOME", "RFKALMAN_OUTBOX_DIRECTORY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(pwd, "getpwuid", unknown)
    with MadeUpHost().imported(), pytest.raises(rfkalman.ConfigError, match=r"outbox\.directory"):
        rfkalman.register({"store": "http://127.0.0.1:9"})
