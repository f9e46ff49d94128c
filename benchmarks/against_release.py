"""The bursts of the interference study, searched for by this code and by an earlier release.

``python -m benchmarks.against_release COMMIT [RECORDING...]``. The study itself can compare only
with the tests turned off, which leaves out any change in how the noise is estimated.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from rfkalman.studies.interference import (
    MAX_DM,
    Setting,
    injected,
    searched,
    settings,
    snr_on,
    unflagged,
)
from rfkalman.studies.plan import Plan
from rfkalman.studies.simulated.bursts import KINDS
from rfkalman.studies.templates import load_recordings
from tests.support.makers import write_filterbank

from .common import ONE_THREAD, release_folder, report

EVENTS = 25  # of each kind, in each setting
SEED = 1  # not the study's own
# Searches each file that it is sent, so that the release starts only once.
WORKER = f"""
import sys
from rfkalman.cli import main
for path in sys.stdin:
    assert main(["search", path.strip(), "--max-dm", "{MAX_DM}", "--json"]) == 0
    print(flush=True)
"""


def start_release(folder: Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-c", WORKER],
        cwd=folder,  # which comes first on its path
        env=os.environ | ONE_THREAD,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )


def compare(setting: Setting, release: subprocess.Popen[str], path: Path, number: int) -> str:
    assert release.stdin is not None
    assert release.stdout is not None
    telescope = setting.telescope
    freqs = telescope.freqs_mhz
    header = {"nchans": len(freqs), "fch1": freqs[0], "foff": freqs[1] - freqs[0]}
    rng = np.random.default_rng([SEED, number])
    found = 0
    ratios = []
    for kind in [*KINDS] * EVENTS:
        stretch, bursts = injected(setting, kind, rng)
        write_filterbank(path, stretch.data, tsamp=telescope.sample_s, **header)
        print(path, file=release.stdin, flush=True)
        ours = searched(stretch).unflagged
        theirs = unflagged(map(json.loads, iter(release.stdout.readline, "\n")))
        for burst in bursts:
            if before := snr_on(burst, theirs, telescope):
                found += 1
                if after := snr_on(burst, ours, telescope):
                    ratios.append(after / before)
    return f"{len(ratios)} of {found} kept, median S/N ratio {np.median(ratios):.4f}"


if __name__ == "__main__":
    plan = Plan(recordings=load_recordings([Path(name) for name in sys.argv[2:]]))
    with release_folder(sys.argv[1]) as scratch, start_release(scratch) as old:
        for index, each in enumerate(settings(plan)):
            if each.dms is not None:
                report(each.name, compare(each, old, scratch / "stretch.fil", index))
