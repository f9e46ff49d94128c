"""Within a limit, memory follows the job. Past it, the refusal comes before the work."""

import gzip
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from rfkalman import SourceError, score_file
from rfkalman.sources.lists import text

from ..support.makers import write_filterbank


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("end", [b"\n", b"\r"])
def test_a_list_of_too_many_lines_is_refused_before_any_is_read(monkeypatch, end):
    Path("a.cand.gz").write_bytes(gzip.compress((b"1 9 2 3 4" + end) * 2_000_001, 1))
    monkeypatch.setattr(text, "_detection", None)

    def refused():
        with pytest.raises(SourceError, match="over 2,000,000 lines"):
            score_file("a.cand.gz")

    assert peak_bytes(refused) < 10e6


def test_a_lists_rows_take_little_memory(rng):
    write_filterbank(Path("a.fil"), rng.normal(size=(800, 336)))
    Path("a.singlepulse").write_text("100.00 6.00 0.300000 237 2\n")
    one = peak_bytes(lambda: score_file("a.singlepulse") and score_file("a.singlepulse"))
    Path("a.singlepulse").write_text("100.00 6.00 0.300000 237 2\n" * 40_000)
    assert peak_bytes(lambda: score_file("a.singlepulse")) < max(one * 1.2, 40_000 * 300)


def test_arrays_that_are_not_needed_are_not_read(rng):
    others = {f"other{number}": np.zeros(60_000) for number in range(200)}
    np.savez_compressed("a.npz", wfall=rng.normal(size=(32, 64)), **others)
    score_file("a.npz")
    assert peak_bytes(lambda: score_file("a.npz")) < 5e6
