"""What the interference tests, and the host, have said of a candidate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import urlsplit

from ... import interference
from ...config import ScoringConfig
from ...interference import environment, point_source, recurrence
from ...model.burst import Burst
from ...model.candidate import Document
from ...model.flags import FLAGS, is_interference
from ...model.statuses import OK, STATUSES
from ...spectra.vicinity import band_of
from ...spectra.visibilities.coherence import has_clear_excess

_RESTLESS = 1.5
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


def checklist_of(
    document: Document,
    settings: ScoringConfig,
    burst: Burst | None = None,
    scatter: float = 1.0,
    is_alone: bool = False,
) -> Checklist:
    """The stored verdicts in plain words. Only a test that could have failed is passed.

    Parameters
    ----------
    settings
        They say which tests are turned off.
    burst
        As it was saved, if it was.
    scatter
        As `Picture` has it.
    is_alone
        Whether no other candidate was found with it.
    """
    status = document["kalman_status"]
    checks = []
    remarks = []
    if status == OK:
        doubts = _doubts(burst, is_alone)
        for test in interference.TESTS:
            outcome, text = test.explain(document, settings)
            if outcome == "passed" and test.TITLE in doubts:
                outcome, text = "untested", doubts[test.TITLE]
            if test is environment and outcome in ("passed", "untested") and scatter > _RESTLESS:
                outcome, text = "warning", "The whole band is far more restless than noise."
            checks.append(Check(test.TITLE, outcome, text))
        checks.sort(key=lambda check: _WORST_FIRST.index(check.outcome))
    else:
        remarks.append(f"{STATUSES.get(status, status)} {document.get('kalman_error', '')}")
    if scatter > 1:
        remarks.append(
            f"The channels rise and fall together, which makes their sum {scatter:.1f} times "
            "noisier. The search's S/N and the curves allow for that. The waterfall's colours and "
            "the test of dispersion do not, so they show it brighter."
        )
    reason = document.get("kalman_reason", "")
    for check in checks:
        reason = reason.replace(check.text, "")
    remarks.append(reason)
    for flag in document.get("kalman_flags", ()):
        if flag not in _EXPLAINED and not is_interference([flag]):
            remarks.append(FLAGS.get(flag, flag))
    return Checklist(checks, [remark.strip() for remark in remarks if remark.strip()])


def _doubts(burst: Burst | None, is_alone: bool) -> dict[str, str]:
    """By their titles, why tests could not have failed, where a document does not say that."""
    doubts = {}
    if is_alone:
        doubts[recurrence.TITLE] = "No other candidate was found with it."
    if burst is None:
        return doubts
    if reason := recurrence.why_not_compared(burst, band_of(burst)):
        doubts[recurrence.TITLE] = reason
    if burst.refinement is not None and not has_clear_excess(burst.refinement.coherence):
        doubts[point_source.TITLE] = "It is too faint for the baselines to disagree."
    return doubts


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
