"""``python -m benchmarks``: scoring, storing, reprocessing, searching and compiling, in one run."""

from . import archive, compiling, index, listed, search, speed

for benchmark in (listed, archive, search, compiling, speed, index):
    benchmark.main()
