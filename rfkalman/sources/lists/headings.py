"""What the headings of a list's columns mean, with any unit that they include."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping

_SECONDS = "s sec secs seconds"
_TIME = "time t tcand stime toa arrivaltime tarrival"
_WIDTH = "width pulsewidth boxcarwidth"
_MJD = "mjd mjds candmjd mjdtopo"

# Each quantity of `dialects`, with headings for it and the units that may follow any of those.
_NAMES_AND_UNITS = (
    ("snr", "snr sn sigma snr1 significance", ""),
    ("dm", "dm canddm dispersionmeasure", "pccm3 pccc cm3pc dimensionless"),
    ("beam", "beam ibeam beamno beamid beamnum", ""),
    ("file", "file filename data datafile path filfile", ""),
    ("time", f"{_TIME} seconds secs secsfromfilestart", _SECONDS),
    ("mjd", _MJD, "d day days decimaldays utc"),
    ("sample", "sample sampno", ""),
    ("samples", f"{_WIDTH} downfact boxcar", "samples bins"),
    ("log2", "log2width widthlog2 filter", ""),
    ("seconds", "canddt", ""),
)
# These units change the quantity.
_ONLY_WITH_UNITS = (
    ("time_ms", _TIME, "ms msec"),
    ("time_us", _TIME, "us"),
    ("mjd", _TIME, "mjd"),
    ("sample", _TIME, "sample samples"),
    ("seconds", _WIDTH, _SECONDS),
    ("ms", _WIDTH, "ms msec"),
    ("us", _WIDTH, "us"),
)
_BARE = {name: quantity for quantity, names, _ in _NAMES_AND_UNITS for name in names.split()}
_WITH_UNIT = {
    name + unit: quantity
    for quantity, names, units in (*_NAMES_AND_UNITS, *_ONLY_WITH_UNITS)
    for name in names.split()
    for unit in units.split()
}
# Words that may stand before or after a name, as in peak_snr or dm_opt, without changing it.
_QUALIFIER = re.compile(r"^(peak|best|max|opt|burst|pulse|cand)|(peak|best|max|opt)")


def headings_in(cells: list[str]) -> list[str]:
    """Each column's heading, in lower case and with only its letters and digits."""
    joined: list[str] = []
    for cell in cells:
        # Between spaces, "DM (pc cm-3)" is one column.
        if joined and (cell.startswith(("(", "[")) or re.search(r"[(\[][^)\]]*$", joined[-1])):
            joined[-1] += cell
        else:
            joined.append(cell)
    plain = (unicodedata.normalize("NFKC", heading).lower().replace("μ", "u") for heading in joined)
    return [re.sub(r"[^a-z0-9]", "", heading) for heading in plain]


def columns_of(headings: list[str], special: Mapping[str, str | None]) -> dict[str, int]:
    """Where each quantity is, counting from 0.

    A dialect's `special` headings come first, and then those with a unit, since a bare ``dm``
    beside ``dm_pccm3`` is an index. Those with a qualifier, such as ``peak_snr``, come last.
    """
    columns: dict[str, int] = {}
    for meanings in (special, _WITH_UNIT, _BARE):
        for place, heading in enumerate(headings):
            quantity = meanings.get(heading)
            if quantity and (meanings is special or heading not in special):
                columns.setdefault(quantity, place)
    for place, heading in enumerate(headings):
        plain = _QUALIFIER.sub("", heading, count=1)
        quantity = _WITH_UNIT.get(plain) or _BARE.get(plain)
        if quantity and heading not in (*special, *_WITH_UNIT, *_BARE):
            columns.setdefault(quantity, place)
    return columns
