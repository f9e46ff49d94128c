"""The distributions, installed as a user would install them."""

import os
import re
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

import h5py
import pytest

from rfkalman import score_file

from .support import ROOT, need, output_of

pytestmark = pytest.mark.packaging
# "wheel" is enough for every commit; add "git" before a release.
WAYS = os.environ.get("RFKALMAN_TEST_PACKAGING", "").split() or [None]


def requirement(way, tmp_path):
    if way == "git":
        return f"rfkalman[hdf5,plot,dashboard] @ git+file://localhost{ROOT}"
    # This builds the wheel from the sdist, and so tests both.
    output_of(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT)
    assert len(list(tmp_path.glob("dist/*.tar.gz"))) == 1
    (wheel,) = tmp_path.glob("dist/*.whl")
    return f"{wheel}[hdf5,plot,dashboard]"


@pytest.mark.parametrize("way", WAYS)
def test_a_clean_install_runs_the_demo_an_hdf5_file_and_the_dashboard(way, tmp_path, rng):
    need(way, "it downloads packages: set RFKALMAN_TEST_PACKAGING to wheel, git or both")
    output_of(sys.executable, "-m", "venv", "clean")
    output_of("clean/bin/pip", "install", "--no-compile", requirement(way, tmp_path))
    command = tmp_path / "clean" / "bin" / "rfkalman"
    assert "band-limited burst" in output_of(command, "demo")
    assert (tmp_path / "rfkalman-demo.png").exists()
    waterfall = rng.normal(size=(256, 64))
    waterfall[100] += 2
    with h5py.File("burst.h5", "w") as file:
        file["data_freq_time"] = waterfall
    (expected,) = score_file("burst.h5")
    assert f"{expected['kalman_snr']:.2f}" in output_of(command, "score", "burst.h5")
    serving = [command, "dashboard", "--store", "rfkalman-demo.sqlite", "--port", "0"]
    with subprocess.Popen(serving, stderr=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://\S+", server.stderr.readline())[0]
            for path, text in {
                "": "rfkalman",
                "static/main.js": "import",
                "plotly.js": "plotly",
                "api/candidates": "demo.",
            }.items():
                assert text in build_opener(ProxyHandler({})).open(url + path).read().decode()
        finally:
            server.kill()
