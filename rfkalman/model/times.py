"""Times as people read and type them."""

from __future__ import annotations

import math
import re
from contextlib import suppress
from datetime import UTC, datetime

from .physics import SECONDS_PER_DAY, mjd_of

# How long a time lasts that is given only to the day, the hour, the minute or the second.
_SPANS_S = {
    r"\d{4}-?\d\d-?\d\d": SECONDS_PER_DAY,
    r"\S{10}[ T]\d\d": 3600,
    r"\S{10}[ T]\d\d:\d\d": 60,
    r"\S{10}[ T]\d\d:\d\d:\d\d": 1,
}
_LAST_INSTANT_S = 1e-5  # an MJD can still tell this from the next second

TIME_FORMS = "an MJD, or a date in UTC such as 2023-02-25 or 2023-02-25 14:30:00"


def mjd_in(text: str, is_upper_bound: bool = False) -> float | None:
    """The MJD that `text` gives in one of the `TIME_FORMS`, or None.

    As an upper bound, a date includes all of its day, and a time all of its last unit.
    """
    text = re.sub(r"\s*(UTC|Z)$", "", text.strip())
    if not re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text):  # which is a date without its dashes
        with suppress(ValueError):
            return float(text) if math.isfinite(float(text)) else None
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    unix_s = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    for form, span_s in _SPANS_S.items():
        if is_upper_bound and re.fullmatch(form, text):
            unix_s += span_s - _LAST_INSTANT_S
    return mjd_of(unix_s)


def iso_time(unix_s: float) -> str:
    """In ISO 8601 and UTC, to the second."""
    return datetime.fromtimestamp(unix_s, UTC).isoformat(timespec="seconds")
