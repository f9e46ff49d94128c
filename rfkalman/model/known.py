"""What is known of a candidate apart from its data: its source, and whether it was announced."""

from __future__ import annotations

from .candidate import Document

KNOWN_SOURCE = "kalman_known_source"
KNOWN_KIND = "kalman_known_kind"
TARGET = "kalman_target"  # only a burst that our own search of a known source found has this
GALACTIC_DM = "kalman_galactic_dm"
ANNOUNCED = "kalman_announced"

# The values of `KNOWN_KIND`. A mock has the name "mock" too.
REPEATER = "repeater"
MOCK = "mock"
OTHER = "other"
KINDS = (REPEATER, MOCK, OTHER)


def lasting(document: Document) -> Document:
    """The fields that no scoring can give, and that a store therefore keeps under a new score."""
    names = [GALACTIC_DM, ANNOUNCED]
    if document.get(KNOWN_KIND) == MOCK:
        names += [KNOWN_SOURCE, KNOWN_KIND]
    return {name: document[name] for name in names if document.get(name) is not None}


def amended(document: Document, changes: Document) -> Document:
    """`document` with some new values, of which None removes a field."""
    return {name: value for name, value in (document | changes).items() if value is not None}


def differing(changes: Document, document: Document) -> Document:
    """Those of the `changes` that `document` does not have already."""
    return {name: value for name, value in changes.items() if document.get(name) != value}
