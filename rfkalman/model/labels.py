"""What people say that a candidate is. Each user gives a candidate at most one label."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple

from .candidate import Document

# The two fields that hold them: each label that it has, and "USER:LABEL" for each user.
LABELS_FIELD = "kalman_labels"
LABELLED_BY = "kalman_labelled_by"
LABEL_FIELDS = (LABELS_FIELD, LABELLED_BY)


class Label(NamedTuple):
    """A label, the `key` that gives it on the page, and whether it calls the candidate real."""

    name: str
    meaning: str
    key: str
    verdict: Literal["real", "false"] | None


# They have the names of the tags in realfast's portal.
_TABLE = (
    Label("astrophysical", "A real burst.", "a", "real"),
    Label("interesting", "Worth another look.", "i", None),
    Label("rfi", "Radio interference.", "r", "false"),
    Label("noise", "A chance peak of the noise.", "n", "false"),
    Label("bad", "A fault of the telescope or of the data.", "b", "false"),
    Label("mock", "A simulated burst that was put in as a test.", "m", "real"),
)
LABELS = {label.name: label for label in _TABLE}


def entry_of(user: str, label: str) -> str:
    """How `LABELLED_BY` says that `user` gave `label`."""
    return f"{user}:{label}"


def labels_of(document: Document) -> dict[str, str]:
    """Each user's label. A user's name may hold a colon, but a label does not."""
    entries = (entry.rpartition(":") for entry in document.get(LABELLED_BY) or ())
    return {user: label for user, _, label in entries}


def label_fields(by_user: Mapping[str, str | None]) -> Document:
    """The fields that store these labels, of which None is no label. Empty if there are none."""
    given = {user: label for user, label in by_user.items() if label}
    if not given:
        return {}
    return {
        LABELS_FIELD: sorted(set(given.values())),
        LABELLED_BY: sorted(entry_of(user, label) for user, label in given.items()),
    }


def without_labels(document: Document) -> Document:
    """`document` less the fields that hold its labels."""
    return {name: value for name, value in document.items() if name not in LABEL_FIELDS}
