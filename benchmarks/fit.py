"""What the fit adds to a pickle's candidates: ``python -m benchmarks.fit FILE``."""

from __future__ import annotations

import sys
from pathlib import Path
from unittest import mock

from rfkalman import score_file

from .common import best_of, in_turn, ratio, report, spread


def main(path: Path) -> None:
    count = len(score_file(path))

    def with_fit() -> float:
        return 1e3 * best_of(lambda: score_file(path)) / count

    def without_fit() -> float:
        with mock.patch("rfkalman.spectra.fit.beam.fit_of", return_value=None):
            return with_fit()

    rounds = in_turn({"with": with_fit, "without": without_fit})
    added = [one - other for one, other in zip(rounds["with"], rounds["without"], strict=True)]
    report("a candidate with the fit", spread(rounds["with"], 2, " ms"))
    report("of which the fit adds", spread(added, 2, " ms"))
    report("over a candidate without it", ratio(rounds["with"], rounds["without"], 2))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
