"""Hashes of settings that stay the same from one release to the next.

Stores and ledgers keep these hashes. If one changed while the values did not, every stored score
would turn stale and every finished file would be read again.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


def hashed_values(
    settings: DataclassInstance, always: Sequence[str], left_out_at: Mapping[str, object]
) -> dict[str, object]:
    """The values that a hash covers, in an order that does not depend on the class.

    Parameters
    ----------
    settings
        A dataclass of plain values.
    always
        The fields of the first release. They come first, in this order, whatever their values.
    left_out_at
        For each field added since, the default that it was added with. The field is left out at
        that value, so adding it changes no hash, but changing its default afterwards does.
        A field that is not listed is left out at its present default.

    Returns
    -------
    dict
        Values by name: those in `always`, then the others that count in alphabetical order.
    """
    values = {name: getattr(settings, name) for name in always}
    for field in sorted(fields(settings), key=lambda field: field.name):
        value = getattr(settings, field.name)
        if field.name not in always and value != left_out_at.get(field.name, field.default):
            values[field.name] = value
    return values


def short_hash(text: str, digits: int) -> str:
    """The first `digits` hexadecimal digits of the text's SHA-256."""
    return hashlib.sha256(text.encode()).hexdigest()[:digits]
