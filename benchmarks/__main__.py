"""``python -m benchmarks``: scoring, storing, reprocessing and searching, in one run."""

from . import archive, index, search, speed

for benchmark in (speed, index, archive, search):
    benchmark.main()
