"""What an idle ``rfkalman watch`` costs over 50,000 pickles, beside looking at each of them."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

from rfkalman.archive.engines import Engine
from rfkalman.archive.run import Run
from rfkalman.config import Config
from rfkalman.live.watch import Watcher
from rfkalman.sources import ReadOptions
from tests.support.makers import segment_pickle

from .common import best_of, report

FILES = 50_000
INTERVAL_S = 1.0
SETTLING_S = 4.0  # for which a folder that has changed is listed at every look

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "workdir")
        folder.mkdir()
        content = segment_pickle(0, 0, 0)
        for number in range(FILES):
            (folder / f"cands_{number}.pkl").write_bytes(content)
        config = Config(store=f"{scratch}/scores.sqlite")
        run = Run(config, ReadOptions(), Engine(), print, lambda _: None)
        watcher = Watcher(folder, config, run.writer, lambda _: None, run.appended)
        began = time.perf_counter()
        while watcher.look(INTERVAL_S):
            pass
        report("reading them all at the start", f"{time.perf_counter() - began:.0f} s")
        time.sleep(SETTLING_S)
        idle_s = best_of(lambda: watcher.look(INTERVAL_S), repeats=10)
        naive_s = best_of(lambda: [path.stat() for path in folder.iterdir()])
    report("an idle look", f"{1e3 * idle_s:.1f} ms, or {idle_s / INTERVAL_S:.1%} of a core")
    report("looking at every file", f"{1e3 * naive_s:.0f} ms, {naive_s / idle_s:.0f} times as long")
