"""How ``backfill``'s time grows with the cut-outs, and how much of it is not rfpipe's.

Run it with the host's Python, with pytest installed. It needs the real
observation in ../shared/data.
"""

from __future__ import annotations

import contextlib
import io
import os
import shutil
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

from rfkalman.cli import main
from tests.support import HOST_SCRIPTS, SHARED
from tests.support.hostindex import HostIndex
from tests.support.server import Server, call

from .common import report, timed

sys.path.insert(0, str(HOST_SCRIPTS))
import cutouts

from rfpipe import pipeline, source, state  # isort: skip (after the downloads are turned off)

INTEGRATIONS = 200  # one second
BURSTS = [(first, 100, 1, 10, 0.5, 9.03e-4, -5.09e-4) for first in (40, 100, 160)]
COUNTS = (1, 2, 4, 8)
hosts_seconds: list[float] = []


def make_archive(folder: Path, url: str) -> None:
    """Search one segment, and index its candidates as if from each of several cut-outs."""
    (gains,) = SHARED.glob("vla/*.GN")
    (sdm,) = SHARED.glob("vla/*.cut1")
    searched = cutouts.new_state(
        sdm, gains, folder, 1, INTEGRATIONS, spw=None, dmarr=[100], dtarr=[1]
    )
    data = cutouts.raw_segment(searched, 0, BURSTS)
    start_mjd = searched.segmenttimes[0][0]
    name = cutouts.write_cutout(sdm, searched, start_mjd, data, folder / "sdms", folder / "sdms")
    for _ in range(2):  # planning blanks the first images
        collection = pipeline.prep_and_search(searched, 0, data)
    found = list(cutouts.documents_of(collection, searched, name))
    report("a cut-out", f"{data.nbytes / 1e6:.0f} MB, with {len(found)} candidates")
    index = HostIndex(url, "newcands")
    for number in range(max(COUNTS)):
        shutil.copytree(folder / "sdms" / name, folder / "sdms" / f"copy{number}")
        own = {"sdmname": f"copy{number}", "source": str(number)}
        index.push_many([item | own | {"candId": f"{number}{item['candId']}"} for item in found])
    index.count()
    mapping = {"newpreference": {"properties": {"flaglist": {"type": "text"}}}}
    call(f"{url}/newpreferences", "PUT", {"mappings": mapping})
    call(f"{url}/newpreferences/newpreference/search", "PUT", searched.prefs.ordered)


def backfill(folder: Path, url: str, count: int) -> float:
    """The seconds that the whole command takes over `count` cut-outs, but for Python's start."""
    flags = ["--store", url, "--sdms", str(folder / "sdms"), "--gains", str(SHARED / "vla")]
    flags += ["--force", "--sort", "source", "--limit", str(count * len(BURSTS))]
    hosts_seconds.clear()
    start = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()) as summary:
        main(["backfill", *flags])
    if f"Inputs: {count} scored" not in summary.getvalue() or " ok\n" not in summary.getvalue():
        raise RuntimeError(summary.getvalue())
    return time.perf_counter() - start


if __name__ == "__main__":
    with Server("6.8.23") as server, tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_STATE_HOME"] = scratch
        make_archive(Path(scratch), server.url)
        for owner, step in (
            (state.State, "__init__"),
            (source, "read_segment"),
            (source, "data_prep"),
        ):
            setattr(owner, step, timed(getattr(owner, step), hosts_seconds))
        backfill(Path(scratch), server.url, 1)  # compiles the kernels
        for count in COUNTS:
            seconds = backfill(Path(scratch), server.url, count)
            share = seconds / sum(hosts_seconds) - 1
            each = f"{seconds:.1f} s, {seconds / count:.2f} s each"
            report(f"{count} cut-outs", f"{each}; ours is {share:.1%} of rfpipe's (target 20%)")
        for count in (1, 3):
            tracemalloc.start()
            backfill(Path(scratch), server.url, count)
            report(
                f"peak memory over {count}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
            )
            tracemalloc.stop()
