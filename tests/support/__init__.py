"""What the tests share: paths, servers, made-up files and the scripts that drive rfpipe."""

import os
import subprocess
import sys
import time
from dataclasses import asdict
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared" / "data"
HOST_SCRIPTS = Path(__file__).parent / "host"
COMMAND = [sys.executable, "-m", "rfkalman"]


def need(present, reason):
    """Skip the test unless `present`. Under CI, which should lack nothing, fail it instead."""
    if present:
        return
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def eventually(condition, seconds=90):
    """The first true value of `condition`. The limit only ends a test that would hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


def output_of(*command, **options):
    """What a command prints, if it succeeds. `options` are those of ``subprocess.run``."""
    finished = subprocess.run(
        [str(part) for part in command], capture_output=True, text=True, check=False, **options
    )
    assert finished.returncode == 0, finished.stderr[-3000:]
    return finished.stdout


def settings_file(config, path="settings.yml"):
    """`config` as a section of the host's own file, with the tuple tags that the host uses."""
    Path(path).write_text(
        yaml.dump({"realfast": {"indexprefix": "new"}, "rfkalman": asdict(config)})
    )
    return Path(path).absolute()
