"""Our fields on the server: their types, and those that only queries and writes use."""

from __future__ import annotations

from ...model.candidate import Document, Record
from ...model.fields import FIELDS, PREFIX
from ..query import METHOD, method_of

KEY_PREFIX = PREFIX + "key_"
PRECEDENCE = KEY_PREFIX + "precedence"
INDEXED = KEY_PREFIX + "indexed"  # when realfast last indexed the candidate here, in microseconds
REVISION = KEY_PREFIX + "revision"  # of its labels, as the journal counts them
SPECTRUM = KEY_PREFIX + "spectrum"  # its id among the saved spectra; if absent, its own

# realfast's index has no explicit mapping: its floats are 32-bit and its strings are analysed.
# Queries therefore use exact copies of these fields of the host's, which readers never show.
_COPIED = ("candId", "scanId", "datasetId", "source", "snr1", "canddm", "canddt", "candmjd")
_KEYS: dict[str, str] = {name: FIELDS[name].kind for name in _COPIED}
_KEYS[METHOD] = "keyword"
_KEY_OF = {name: KEY_PREFIX + name for name in _COPIED}
_METHOD_KEY = KEY_PREFIX + METHOD

# The type of each field that rfkalman writes, whoever made the document.
OUR_FIELDS: dict[str, str] = {
    **{name: field.kind for name, field in FIELDS.items() if field.ours},
    PRECEDENCE: "long",
    INDEXED: "long",
    REVISION: "long",
    SPECTRUM: "keyword",
    **{KEY_PREFIX + name: kind for name, kind in _KEYS.items()},
}
# The search's own fields, which are mapped only in an index that rfkalman creates.
HOST_FIELDS: dict[str, str] = {name: field.kind for name, field in FIELDS.items() if not field.ours}


def searchable(field: str) -> str:
    """The name under which a stored field is filtered and sorted."""
    return KEY_PREFIX + field if field in _KEYS else field


def with_keys(record: Record) -> Document:
    """The record's document with the fields that only queries use."""
    document = record.document
    keys = {key: document[name] for name, key in _KEY_OF.items() if name in document}
    return {**document, **keys, _METHOD_KEY: method_of(document), PRECEDENCE: record.precedence}


def without_keys(source: Document) -> Document:
    """A document as users see it."""
    document = {}
    for name, value in source.items():
        # A partial update cannot remove a field, so a null of ours stands for an absent one.
        is_removed = value is None and name.startswith(PREFIX)
        if not is_removed and not name.startswith(KEY_PREFIX):
            document[name] = value
    return document
