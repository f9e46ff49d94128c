"""The limits on what is announced, each applied to one candidate's document."""

from __future__ import annotations

import time
from dataclasses import replace

from ..config import AlertsConfig
from ..model.candidate import Document, number_in
from ..model.flags import INTERFERENCE_FLAGS
from ..model.known import GALACTIC_DM, KNOWN_KIND, KNOWN_SOURCE, MOCK, OTHER
from ..model.labels import LABELS, LABELS_FIELD
from ..model.physics import mjd_of, unix_time
from ..output.evidence.checklist import tags_of
from ..sky.position import best_dm
from ..stores.query import Query

_CLOCK_SLACK_S = 3600.0  # a time that is further in the future is a simulation's, or a mistake
_REALFASTS_HALO_DM = 10.0


def queries_of(settings: AlertsConfig) -> list[Query]:
    """Queries that find all that may be announced, and little else."""
    query = Query(
        min_snr=settings.min_snr,
        hide_interference=not settings.with_interference,
        hide_known=not (settings.with_known or settings.with_mocks),
    )
    if settings.max_age_s is None:
        return [query]
    earliest = mjd_of(time.time() - settings.max_age_s)
    return [replace(query, min_mjd=earliest), replace(query, undated=True)]


def why_silent(document: Document, settings: AlertsConfig) -> str | None:
    """Which limit a candidate fails, as far as its document tells; or None."""
    snr = number_in(document, "kalman_snr")
    if snr is None:
        return f"it has no score ({document.get('kalman_status')})"
    if snr < settings.min_snr:
        return f"its S/N is under {settings.min_snr:g}"
    return (
        _why_untimely(document, settings)
        or why_interference(document, settings)
        or _why_no_discovery(document, settings)
        or _why_galactic(document, settings)
    )


def why_interference(document: Document, settings: AlertsConfig) -> str | None:
    """The flags that silence it, in words, if there are any."""
    flags = [flag for flag in document.get("kalman_flags", ()) if flag in INTERFERENCE_FLAGS]
    if flags and not settings.with_interference:
        return f"it is flagged as interference ({', '.join(flags)})"
    return None


def is_called_mock(document: Document) -> bool:
    """Whether realfast's index of mocks, its tags or anyone's label say so."""
    return document.get(KNOWN_KIND) == MOCK or MOCK in _words_on(document)


def passes_realfasts_limits(document: Document, settings: AlertsConfig) -> bool:
    """Whether realfast sends a VOEvent for it, provided that what is not known yet passes too."""
    snrtot = number_in(document, "snrtot")
    if snrtot is None or settings.realfast_snrtot is None or snrtot <= settings.realfast_snrtot:
        return False
    least_dm = (number_in(document, GALACTIC_DM) or 0.0) + _REALFASTS_HALO_DM
    probability = number_in(document, "frbprob")
    return (
        (number_in(document, "canddt") or 0.0) < settings.realfast_width_s
        and (number_in(document, "canddm") or 0.0) > least_dm
        and (probability is None or probability > settings.realfast_frbprob)
    )


def _words_on(document: Document) -> list[str]:
    """Everyone's labels, and their tags in realfast's portal."""
    tags = [tag.strip() for text in tags_of(document).values() for tag in text.split(",")]
    return [*document.get(LABELS_FIELD, ()), *tags]


def _why_untimely(document: Document, settings: AlertsConfig) -> str | None:
    mjd = number_in(document, "candmjd")
    if mjd is None or settings.max_age_s is None:
        return None
    age_s = time.time() - unix_time(mjd)
    if age_s > settings.max_age_s:
        return f"it was observed over {settings.max_age_s / 3600:.3g} hours ago"
    return "its time is in the future" if age_s < -_CLOCK_SLACK_S else None


def _why_no_discovery(document: Document, settings: AlertsConfig) -> str | None:
    if is_called_mock(document) and not settings.with_mocks:
        return "it is a mock"
    if document.get(KNOWN_KIND) == OTHER and not settings.with_known:
        return f"it is the known source {document.get(KNOWN_SOURCE)}"
    for word in _words_on(document):
        if word in LABELS and LABELS[word].verdict == "false":
            return f"someone has called it {word}"
    return None


def _why_galactic(document: Document, settings: AlertsConfig) -> str | None:
    dm = best_dm(document)
    galactic_dm = number_in(document, GALACTIC_DM)
    if dm is None or galactic_dm is None or settings.min_dm_excess is None:
        return None
    # A narrow burst's DM may be too poorly known to say.
    highest_dm = dm + (number_in(document, "kalman_dm_error") or 0.0)
    if highest_dm > galactic_dm + settings.min_dm_excess:
        return None
    margin = f" plus {settings.min_dm_excess:g}" if settings.min_dm_excess else ""
    return f"its DM of {dm:.0f} is within the Galaxy's {galactic_dm:.0f}{margin}"
