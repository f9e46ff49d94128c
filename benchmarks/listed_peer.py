"""``your``'s side of `listed`, which runs this with the peer's own Python.

For each list named on its input, it reads and dedisperses every pulse, and prints the seconds.
"""

import sys
import time
from pathlib import Path

from your.candidate import Candidate

if __name__ == "__main__":
    for line in sys.stdin:
        path = Path(line.strip())
        rows = [row.split() for row in path.read_text().splitlines()]
        seconds = 0.0
        for _snr, _sample, time_s, log2_width, _trial, dm, *_ in rows:
            pulse = Candidate(
                fp=str(path.with_suffix(".fil")),
                dm=float(dm),
                tcand=float(time_s),
                width=2 ** int(log2_width),
            )
            start = time.perf_counter()
            pulse.get_chunk()
            pulse.dedisperse()
            seconds += time.perf_counter() - start
        print(seconds, flush=True)
