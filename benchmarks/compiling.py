"""``rfkalman compile`` into an empty cache, beside the last release."""

from __future__ import annotations

import tempfile
from functools import partial
from pathlib import Path

from .common import COMMAND, RELEASE, in_turn, ratio, release_folder, report, run_process, spread

ROUNDS = 3


def seconds_in(folder: Path | None) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return run_process(["env", f"NUMBA_CACHE_DIR={cache}", *COMMAND, "compile"], folder).seconds


def main() -> None:
    with release_folder() as release:
        ways = {"release": partial(seconds_in, release), "now": partial(seconds_in, None)}
        rounds = in_turn(ways, ROUNDS)
    report("rfkalman compile", spread(rounds["now"], 1, " s"))
    report(f"  times as fast as {RELEASE} (target 1×)", ratio(rounds["release"], rounds["now"], 2))


if __name__ == "__main__":
    main()
