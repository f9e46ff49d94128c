"""The hook in the real rfpipe, while its kernels are still to be compiled."""

import os
import shutil
from pathlib import Path

import pytest

from rfkalman.outbox.outbox import Outbox

from ..support import HOST_SCRIPTS, output_of, settings_file
from ..support.hostindex import host_document, indices_of

BURST_ID = "test_58000.0.1.1_seg0-i100-dm0-dt0"


@pytest.fixture
def cold(host_python, tmp_path):
    """Runs the host's Python with a copy of rfkalman, whose cache lacks one module's kernels."""
    where = output_of(host_python, "-c", "import rfkalman; print(*rfkalman.__path__)").strip()
    lacking = shutil.ignore_patterns("describe.*.nb?")
    shutil.copytree(Path(where), tmp_path / "copy" / "rfkalman", ignore=lacking)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "copy")}
    return lambda *arguments: output_of(host_python, *arguments, env=environment, timeout=600)


@pytest.mark.parametrize("ending", ["exits", "killed"])
def test_the_search_goes_on_without_the_compiler_and_loses_no_score(
    cold, site, tmp_path, run, ending
):
    new, _ = indices_of(site)
    new.push(host_document(BURST_ID, snr1=None, canddm=300, candmjd=58000.000006))
    settings = settings_file(site)
    spool = Outbox(site).directory / "spool"
    cold(HOST_SCRIPTS / "cold.py", settings, tmp_path, ending)
    if ending == "killed":
        assert "kalman_status" not in new.get(BURST_ID)
        assert "2 files of candidates" in run("doctor", "--config", settings).out
        assert run("sync", "--config", settings).status == 0
    scored = new.get(BURST_ID)
    assert scored["kalman_basis"] == "visibilities"
    assert scored["kalman_snr"] > 20
    assert list(spool.iterdir()) == []
