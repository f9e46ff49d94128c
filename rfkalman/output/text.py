"""Stored values as text that is safe to show.

Anyone who can name a source or tag a candidate chooses some of a document's text, so it must not
be able to steer a terminal, break a row in two or run in a spreadsheet.
"""

from __future__ import annotations

import json

from ..errors import escape_controls

# A spreadsheet takes the first four for a formula, and ECSV takes "#" for a comment.
_UNSAFE_STARTS = ("=", "+", "-", "@", "#")


def as_text(value: object) -> str:
    """Any stored value on one line. A list's items are joined by commas."""
    if isinstance(value, list):
        return ",".join(as_text(item) for item in value)
    if isinstance(value, str):
        return escape_controls(value)
    return escape_controls(json.dumps(value))


def as_cell(value: object) -> str:
    """`as_text`, with an apostrophe before anything that could start a formula."""
    text = as_text(value)
    if text.lstrip().startswith(_UNSAFE_STARTS):
        return "'" + text
    return text


def as_ascii(value: object) -> str:
    """`as_text`, with escapes for all that is not ASCII, which FITS cannot hold."""
    return as_text(value).encode("ascii", "backslashreplace").decode()
