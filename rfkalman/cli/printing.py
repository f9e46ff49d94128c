"""Documents to standard output; everything else to standard error."""

from __future__ import annotations

import json
import logging
import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

_COLUMNS = (
    ("kalman_snr", "kalman_snr", "{:.2f}"),
    ("snr1", "snr1", "{:.2f}"),
    ("S/N(P+K)", "kalman_snr_pk", "{:.2f}"),
    ("ln p", "kalman_logp", "{:.1f}"),
    ("DM", "canddm", "{:.1f}"),
    ("width (s)", "canddt", "{:.4g}"),
    ("MJD", "candmjd", "{:.6f}"),
    ("source", "source", "{}"),
    ("status, flags", "notes", "{}"),
    ("candId", "candId", "{}"),
)


def _printable(text: str) -> str:
    """Stored text must not steer the terminal."""
    text = re.sub(
        r"[\x00-\x1f\x7f-\x9f]", lambda match: match[0].encode("unicode_escape").decode(), text
    )
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def complain(message: str) -> None:
    """One line on standard error, clear of any progress bar."""
    line = f"rfkalman: {_printable(message)}"
    if "tqdm" in sys.modules:
        sys.modules["tqdm"].tqdm.write(line, file=sys.stderr)
    else:
        print(line, file=sys.stderr)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.getMessage())
        if record.exc_info:
            print(logging.Formatter().formatException(record.exc_info), file=sys.stderr)


def start_logging(verbosity: int) -> None:
    """Show rfkalman's own messages, and leave the root logger to whatever script is run."""
    logger = logging.getLogger("rfkalman")
    logger.handlers, logger.propagate = [_Handler()], False
    logger.setLevel(max(logging.WARNING - 10 * verbosity, logging.DEBUG))


def print_json(documents: Iterable[dict[str, Any]]) -> None:
    for document in documents:
        print(json.dumps(document))
    sys.stdout.flush()


def print_candidates(documents: Iterable[dict[str, Any]]) -> None:
    rows = []
    for document in documents:
        notes = [document["kalman_status"], *document.get("kalman_flags", ())]
        values = document | {"notes": ", ".join(notes)}
        rows.append([_cell(values.get(name), form) for _, name, form in _COLUMNS])
    if rows:
        print_table(
            [title for title, _, _ in _COLUMNS], rows, [form != "{}" for _, _, form in _COLUMNS]
        )


def print_table(
    titles: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[bool]
) -> None:
    """Aligned columns; `right` says which are numbers."""
    lines = [[_printable(cell) for cell in line] for line in (titles, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = zip(line, widths, right, strict=True)
        print(
            "  ".join(
                cell.rjust(width) if number else cell.ljust(width) for cell, width, number in cells
            ).rstrip()
        )


def _cell(value: Any, form: str) -> str:
    return "-" if value is None else str(value) if isinstance(value, str) else form.format(value)
