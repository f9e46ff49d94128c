"""Documents to standard output; everything else to standard error."""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING

from ..errors import escape_controls
from ..output.text import TextTable, candidate_table

if TYPE_CHECKING:
    from ..model.candidate import Document

# With no -v, with one, and with more.
_LOG_LEVELS = (logging.WARNING, logging.INFO, logging.DEBUG)
_DOUBTS = {
    "listed_snr_not_found": "Not found at the S/N that their list gives",
    "sweep_off_data": "Sweeps that run off the data",
}


def complain(message: str) -> None:
    """One line on standard error, clear of any progress bar."""
    line = f"rfkalman: {_printable(message)}"
    if "tqdm" in sys.modules:
        sys.modules["tqdm"].tqdm.write(line, file=sys.stderr)
    else:
        print(line, file=sys.stderr)


def say(line: str, aside: bool = False) -> None:
    """One line that may hold a name or an id, on standard output unless it is an `aside`."""
    print(_printable(line), file=sys.stderr if aside else sys.stdout, flush=True)


def doubt_lines(flags: Mapping[str, int]) -> list[str]:
    """What a summary says of candidates that may not be the bursts that were meant."""
    return [
        f"{title}: {flags[flag]} (flag {flag}; kalman_reason gives the likely causes)"
        for flag, title in _DOUBTS.items()
        if flags.get(flag)
    ]


def start_logging(verbosity: int) -> None:
    """Show rfkalman's own messages, and leave the root logger to whatever script is run."""
    logger = logging.getLogger("rfkalman")
    logger.handlers = [_Handler()]
    logger.propagate = False
    logger.setLevel(_LOG_LEVELS[min(verbosity, len(_LOG_LEVELS) - 1)])


def print_json(documents: Iterable[Document]) -> None:
    """One document a line, flushed so that a reader on a pipe has them at once."""
    for document in documents:
        print(json.dumps(document))
    sys.stdout.flush()


def print_candidates(documents: Iterable[Document]) -> None:
    """A table of `documents`, or nothing at all if there are none."""
    table = candidate_table(documents)
    if table.rows:
        print_table(table)


def print_table(table: TextTable) -> None:
    """Print aligned columns. Cells are escaped first, since that changes their widths."""
    headings = [_printable(heading) for heading in table.headings]
    rows = [[_printable(cell) for cell in row] for row in table.rows]
    for line in TextTable(headings, rows, table.numeric).lines():
        print(line)


def _printable(text: str) -> str:
    """Text that cannot steer the terminal, and that its encoding can hold."""
    encoding = sys.stdout.encoding or "utf-8"
    return escape_controls(text).encode(encoding, "backslashreplace").decode(encoding)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # a log on a full disk must not stop the work
            complain(record.getMessage())
            if record.exc_text:
                print(record.exc_text, file=sys.stderr)
