"""What the interference tests, and the host, have said of a candidate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import urlsplit

from ... import interference
from ...config import ScoringConfig
from ...model.candidate import Document
from ...model.flags import FLAGS, is_interference
from ...model.statuses import OK, STATUSES

_WORST_FIRST = ("failed", "warning", "passed", "untested")
# The flags that the tests explain themselves.
_EXPLAINED = ("narrow_features",)


class Check(NamedTuple):
    """One test's title, its `outcome` (see `Explanation`), and that in a sentence or two."""

    title: str
    outcome: str
    text: str


@dataclass(frozen=True)
class Checklist:
    """Each test's `checks`, the worst first, and the `remarks` that they leave unsaid."""

    checks: list[Check]
    remarks: list[str]


def checklist_of(document: Document, settings: ScoringConfig) -> Checklist:
    """The stored verdicts in plain words. `settings` say which tests are turned off."""
    status = document["kalman_status"]
    checks = []
    remarks = []
    if status == OK:
        for test in interference.TESTS:
            checks.append(Check(test.TITLE, *test.explain(document, settings)))
        checks.sort(key=lambda check: _WORST_FIRST.index(check.outcome))
    else:
        remarks.append(f"{STATUSES.get(status, status)} {document.get('kalman_error', '')}")
    reason = document.get("kalman_reason", "")
    for check in checks:
        reason = reason.replace(check.text, "")
    remarks.append(reason)
    for flag in document.get("kalman_flags", ()):
        if flag not in _EXPLAINED and not is_interference([flag]):
            remarks.append(FLAGS.get(flag, flag))
    return Checklist(checks, [remark.strip() for remark in remarks if remark.strip()])


def tags_of(document: Document) -> dict[str, str]:
    """The portal's tags by who gave them. realfast keeps each person's in a field NAME_tags."""
    return {
        name.removesuffix("_tags"): str(value)
        for name, value in document.items()
        if value and (name == "tags" or name.endswith("_tags"))
    }


def host_plot_url(document: Document) -> str | None:
    """The host's plot, if it is on the web. Other schemes, such as javascript:, are not safe."""
    url = document.get("png_url")
    if not isinstance(url, str):
        return None
    try:
        parts = urlsplit(url)
    except ValueError:
        return None
    if parts.scheme in ("http", "https") and parts.netloc:
        return parts.geturl()
    return None
