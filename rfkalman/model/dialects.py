"""The candidate lists that programs write. A new one is one more entry of `_TABLE`.

A column holds one of these quantities:

- ``snr`` and ``dm``; ``beam``, or a ``beam_name`` that ends in its number;
- ``file``, the recording, and ``files``, how many files that is in;
- the time, as ``time`` in seconds into the recording, ``time_ms``, ``time_us``, ``sample`` or
  ``mjd``. Beside another time, a ``sample`` only makes that more exact;
- the width, as ``samples``, their ``log2``, a ``boxcar`` that counts from 0, or in ``seconds``,
  ``ms`` or ``us``;
- ``bin``, the time's sample in a series that may have been downsampled.

A column that is not used is ``i`` for a whole number, ``n`` for any number, ``day`` for an MJD that
is written in full, ``word`` for text, or ``_`` for anything. A layout may end in ``...``.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, NamedTuple


class Dialect(NamedTuple):
    """One program's list.

    Attributes
    ----------
    name
        What ``--list-format`` calls it.
    layouts
        Its columns where it has no header, in each of its variants.
    header_start
        The first letters and digits of a header that stands for the first of the `layouts`.
    marks
        Headings that together tell a header of its own from any other.
    headings
        What its headings mean, where that is not what they usually do; None for nothing of use.
    edges
        Where in the band its times apply. At the ``top`` they are near the boxcar's start or
        middle, and at the ``bottom`` they are its last sample. A second edge is tried too.
    names_first_file
        Whether its ``file`` is only the first of the observation's.
    """

    name: str
    layouts: tuple[str, ...] = ()
    header_start: str | None = None
    marks: frozenset[str] = frozenset()
    headings: Mapping[str, str | None] = {}
    edges: tuple[Literal["top", "bottom"], ...] = ("top",)
    names_first_file: bool = False


_FREDDA = "snr i time boxcar i dm beam"
_HEIMDALL = "snr sample time log2 i dm i i i"
_CRACO = "snr i i boxcar i i i n i time mjd dm n n"
_T2 = "snr i sample mjd samples i dm beam"

NAMED = Dialect("named")
PRESTO = Dialect("presto", ("dm snr time bin samples",), header_start="dmsigmatimessampledownfact")

_TABLE = (
    NAMED,
    PRESTO,
    # The longer layout is its coincidencer's.
    Dialect("heimdall", (_HEIMDALL, f"{_HEIMDALL} i i i n beam")),
    # Its variants add an MJD, and then a latency, measures of power, or a cluster's extent.
    Dialect(
        "fredda",
        (_FREDDA, f"{_FREDDA} day ..."),
        header_start="snsampnosecs",
        edges=("bottom",),
    ),
    Dialect(
        "your",
        ("file snr time log2 dm ...",),
        marks=frozenset({"stime", "width"}),
        headings={"width": "log2", "numfiles": "files"},
    ),
    Dialect("fetch", ("file snr time dm log2 ...",), headings={"width": "log2"}),
    Dialect(
        "transientx",
        ("beam_name i mjd dm ms snr n n _ _ file",),
        headings={"width": "ms"},
        names_first_file=True,
    ),
    # With and without its own clustering.
    Dialect(
        "amber",
        ("beam i i samples i time i dm i snr", "beam i i samples time i dm snr"),
        marks=frozenset({"beamid", "integrationstep"}),
        headings={"integrationstep": "samples"},
    ),
    # Its own time and dm are indices. Lists that other tools make in its layout refer to the top.
    Dialect(
        "craco",
        (_CRACO, f"{_CRACO} beam ..."),
        marks=frozenset({"obstimesec", "dmpccm3"}),
        headings={"time": None, "dm": None, "obstimesec": "time", "boxcwidth": "boxcar"},
        edges=("bottom", "top"),
    ),
    # DSA-110's, before and after clustering. Before it, its mjds may be seconds.
    Dialect(
        "t2",
        (_T2, f"{_T2} i i i ...", _T2.replace("mjd", "time")),
        marks=frozenset({"mjds", "ibox"}),
        headings={"ibox": "samples", "itime": "sample"},
    ),
    # From Cheetah's own four columns to the third version of its pipeline's.
    Dialect(
        "meertrap",
        (
            "mjd dm ms snr",
            "mjd dm ms snr beam word word file _",
            "i mjd dm ms snr beam word word file _",
            "i mjd dm ms snr beam word word word file _",
            "i mjd dm ms snr beam word word word _ _ file _",
        ),
        marks=frozenset({"mjd", "filfile", "plotfile"}),
        headings={"width": "ms"},
    ),
)

DIALECTS = {dialect.name: dialect for dialect in _TABLE}
