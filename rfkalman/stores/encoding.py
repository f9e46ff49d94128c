"""JSON for the outbox and for bulk requests, where the standard library would take most time."""

from __future__ import annotations

import base64
import json
from contextlib import suppress

import orjson


def json_of(value: object, allow_nan: bool = True) -> bytes:
    """`value` on one line. Without `allow_nan`, a number that JSON lacks raises `ValueError`."""
    # orjson would turn NaN into null, and refuses huge integers and broken text.
    with suppress(orjson.JSONEncodeError):
        encoded = orjson.dumps(value)
        if b"null" not in encoded:
            return encoded
    return json.dumps(value, allow_nan=allow_nan).encode()


def json_of_bytes(content: bytes | None) -> bytes:
    """`content` as a string of base64, in which nothing needs escaping, or as null if empty."""
    return b'"%b"' % base64.b64encode(content) if content else b"null"
