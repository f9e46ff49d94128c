"""Listed pulses, read and scored, beside the time that ``your`` takes to read and dedisperse them.

``your`` reads twice the sweep, so its time grows with the DM, and ours hardly does.
"""

from __future__ import annotations

import sys
import tempfile
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np

from rfkalman.model.physics import dispersion_delay_s
from tests.support.makers import write_filterbank

from .common import (
    COMMAND,
    RELEASE,
    in_turn,
    peer_python,
    ratio,
    release_folder,
    report,
    run_process,
    spread,
    timing_process,
)

FREQS_MHZ = np.linspace(1500, 1200, 1024, endpoint=False)
SAMPLE_S = 128e-6
DMS = (100, 350, 500, 1000)
PULSES = 12  # at each DM: 1 to 32 samples wide, in the whole band or in a third of it
APART_SAMPLES = 10_000
SCORING = """
import sys, time
from rfkalman import score_file
for line in sys.stdin:
    start = time.perf_counter()
    documents = score_file(line.strip())
    print(time.perf_counter() - start, flush=True)
    assert all(document["kalman_snr"] > 6 for document in documents)
"""


def write_observation(path: Path, dm: float, rng: np.random.Generator) -> None:
    """A list in Heimdall's format, and beside it a filterbank of 8 bits."""
    nchan = len(FREQS_MHZ)
    data = rng.standard_normal(((PULSES + 2) * APART_SAMPLES, nchan), dtype=np.float32)
    delays = np.rint(dispersion_delay_s(dm, FREQS_MHZ, FREQS_MHZ[0]) / SAMPLE_S).astype(int)
    rows = []
    for number in range(PULSES):
        sample = (number + 1) * APART_SAMPLES
        log2_width = number // 2
        lit = np.arange(nchan) if number % 2 else np.arange(nchan // 3)
        snr = rng.uniform(10, 30)
        for offset in range(2**log2_width):
            data[sample + offset + delays[lit], lit] += (
                snr * (nchan / 2**log2_width) ** 0.5 / len(lit)
            )
        time_s = sample * SAMPLE_S
        rows.append(f"{snr:.1f} {sample} {time_s:.6f} {log2_width} 1 {dm} 1 {sample} {sample}\n")
    path.write_text("".join(rows))
    header = {"nchans": nchan, "fch1": FREQS_MHZ[0], "foff": FREQS_MHZ[1] - FREQS_MHZ[0]}
    header |= {"nbits": 8, "tsamp": SAMPLE_S, "src_raj": 0.0, "src_dej": 0.0}
    write_filterbank(path.with_suffix(".fil"), (128 + 16 * data).astype(np.uint8), **header)


def main() -> None:
    rng = np.random.default_rng(32)
    peer = [peer_python("your", "0.6.7"), Path(__file__).with_name("listed_peer.py")]
    ours = [sys.executable, "-c", SCORING]
    with ExitStack() as stack:
        path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "pulses.cand")
        release = stack.enter_context(release_folder())
        processes = {
            "your": stack.enter_context(timing_process(peer)),
            "release": stack.enter_context(timing_process(ours, release)),
            "now": stack.enter_context(timing_process(ours)),
        }
        ways = {name: partial(seconds_for, str(path)) for name, seconds_for in processes.items()}
        for dm in DMS:
            write_observation(path, dm, rng)
            in_turn(ways, 1)  # compiles
            rounds = in_turn(ways)
            each_ms = spread([1e3 * seconds / PULSES for seconds in rounds["now"]], 0, " ms")
            report(f"a listed pulse at DM {dm}", each_ms)
            report("  times as fast as your (target 4×)", ratio(rounds["your"], rounds["now"], 2))
            report(f"  the same for {RELEASE}", ratio(rounds["your"], rounds["release"], 2))
        now, before = (run_process([*COMMAND, "score", path], each) for each in (None, release))
        report("  memory", f"{now.megabytes:.0f} MB against {before.megabytes:.0f} for {RELEASE}")


if __name__ == "__main__":
    main()
