"""Which scans an SDM lists, and where their visibilities are. This needs no rfpipe.

An SDM is a folder of XML tables. Each scan's visibilities are in one BDF file, which may lie in the
SDM's ``ASDMBinary`` folder or elsewhere.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from ....errors import SourceError, cause_of
from ....model.physics import SECONDS_PER_DAY

BDF_PREFIX = "uid_"
_REALFASTS_BDFS = Path("/lustre/evla/wcbe/data/realfast")  # where rfpipe looks too
_NS_PER_DAY = SECONDS_PER_DAY * 1e9


class Scan(NamedTuple):
    """A scan of the SDM at `sdm`, centred on `middle_mjd`. Its `bdf` is None if that is missing."""

    sdm: Path
    number: int
    subscan: int
    middle_mjd: float
    length_days: float
    bdf_name: str
    bdf: Path | None


def is_sdm(path: Path) -> bool:
    """Whether `path` is the folder of an SDM."""
    return (path / "ASDM.xml").is_file()


def scans_of(sdm: Path, find_bdf: Callable[[str], Path | None]) -> list[Scan]:
    """The SDM's scans. `find_bdf` is asked for each BDF, beside the usual places."""
    try:
        rows = ElementTree.parse(sdm / "Main.xml").getroot().findall("{*}row")
        scans = [_scan(sdm, row, find_bdf) for row in rows]
    except (OSError, ElementTree.ParseError, ValueError) as error:
        raise SourceError(f"the SDM's Main table cannot be read ({cause_of(error)})") from error
    if not scans:
        raise SourceError("the SDM's Main table lists no scan")
    return scans


def scan_for(scans: Sequence[Scan], mjd: float | None) -> Scan:
    """The only scan that has its BDF, or of several the nearest to `mjd`. Else one without."""
    choices = [scan for scan in scans if scan.bdf is not None] or scans
    if mjd is None:
        return choices[0]
    return min(choices, key=lambda scan: abs(mjd - scan.middle_mjd) - scan.length_days / 2)


def in_folder(folder: Path | None) -> Callable[[str], Path | None]:
    """A `find_bdf` that looks in one folder, if there is one."""

    def find(name: str) -> Path | None:
        return folder / name if folder is not None and (folder / name).is_file() else None

    return find


def largest(copies: Iterable[Path]) -> Path | None:
    """The copy of a file that is most likely to be whole."""
    files = [path for path in copies if path.is_file()]
    return max(files, key=lambda path: path.stat().st_size, default=None)


def _scan(sdm: Path, row: ElementTree.Element, find_bdf: Callable[[str], Path | None]) -> Scan:
    reference = row.find(".//{*}EntityRef")
    if reference is None:
        raise ValueError("a row names no BDF")
    name = reference.get("entityId", "").replace(":/", "__").replace("/", "_")
    finders = (in_folder(sdm / "ASDMBinary"), find_bdf, in_folder(_REALFASTS_BDFS))
    bdf = largest(path for find in finders if (path := find(name)))
    return Scan(
        sdm=sdm,
        number=int(row.findtext("{*}scanNumber", "")),
        subscan=int(row.findtext("{*}subscanNumber", "1")),
        middle_mjd=float(row.findtext("{*}time", "0")) / _NS_PER_DAY,
        length_days=float(row.findtext("{*}interval", "0")) / _NS_PER_DAY,
        bdf_name=name,
        bdf=bdf,
    )
