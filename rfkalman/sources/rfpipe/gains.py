"""The VLA's gain files, as rfpipe needs them."""

from __future__ import annotations

import codecs
from pathlib import Path

from ..base import ReadOptions

_HEADER_LINES = 3
_COLUMNS = 17  # up to the calibrator's name, which is the last that rfpipe reads


def tidied(gains: Path, folder: Path) -> Path:
    """A copy in `folder` without blank or unfinished lines, on which rfpipe fails.

    The file grows during the observation, so a copy of it can end in the middle of a line.
    """
    content = gains.read_bytes()
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = content.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace").splitlines()
    solutions = [line for line in lines if _is_solution(line.split())]
    copy = folder / "gains.GN"
    copy.write_text("\n" * _HEADER_LINES + "".join(f"{line}\n" for line in solutions), "utf-8")
    return copy


def _is_solution(words: list[str]) -> bool:
    """Whether a line is whole, and starts with an MJD as no heading does."""
    return len(words) >= _COLUMNS and words[0].replace(".", "", 1).isdecimal()


def gains_of(options: ReadOptions) -> tuple[Path, ...]:
    """The `Batch.companions` of candidates that were calibrated as `options` say."""
    return (options.gains,) if options.gains else ()
