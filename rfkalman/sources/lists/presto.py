"""What is peculiar to PRESTO: a list for each DM, and an ``.inf`` that describes its series."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...model.arrays import Floats
from ...model.cells import decoded, is_number
from ...model.physics import SECONDS_PER_DAY
from ..units import sexagesimal_position
from .detections import Detections
from .files import unzipped_name

_DM_IN_NAME = re.compile(r"_DM\d+(\.\d+)?(?=.*\.singlepulse$)")
_MOST_INF_BYTES = 1 << 16
_LIGHT_KM_S = 299_792.458
_TIMES_EVALUATED = 16  # the Earth's path is so smooth that these do for a day's observation


def family_of(path: Path) -> Path | None:
    """What one observation's lists for each DM have in common, or None if it is no such list."""
    name, replaced = _DM_IN_NAME.subn("", unzipped_name(path).name)
    return path.absolute().with_name(name) if replaced else None


def inf_beside(path: Path) -> Path | None:
    """The ``.inf`` of the series that the list at `path` is from, if it lies beside it."""
    inf = unzipped_name(path).with_suffix(".inf")
    return inf if inf.is_file() else None


def with_inf(rows: Detections, inf: Path) -> Detections:
    """The rows with their true widths, and times as the telescope's clock has them.

    A topocentric series says when it starts. A barycentric one is taken to start with the
    recording, and its times are corrected for the Earth's motion since then.
    """
    entries = _entries(inf)
    if (bin_s := _number(entries, "width of each time series bin")) is not None:
        rows = Detections(row._replace(seconds=row.samples * bin_s) for row in rows)
    epoch_mjd = _number(entries, "epoch of observation")
    if not _number(entries, "barycentered"):
        return Detections(row._replace(epoch_mjd=epoch_mjd) for row in rows)
    ra_deg, dec_deg = sexagesimal_position(
        entries.get("j2000 right ascension"), entries.get("j2000 declination")
    )
    if not rows or epoch_mjd is None or ra_deg is None or dec_deg is None:
        return rows
    times_s = np.fromiter((row.time_s or 0.0 for row in rows), float)
    times_s -= _gained_s(times_s, epoch_mjd, ra_deg, dec_deg)
    return Detections(
        row._replace(time_s=time_s) for row, time_s in zip(rows, times_s.tolist(), strict=True)
    )


def _gained_s(times_s: Floats, epoch_mjd: float, ra_deg: float, dec_deg: float) -> Floats:
    """How far barycentric time has run ahead of the Earth's centre's, since the epoch."""
    from astropy.coordinates import get_body_barycentric
    from astropy.time import Time

    grid_s = np.linspace(0, np.clip(times_s.max(), 1, SECONDS_PER_DAY), _TIMES_EVALUATED)
    moments = Time(epoch_mjd, grid_s / SECONDS_PER_DAY, format="mjd", scale="tdb")
    earth_km = get_body_barycentric("earth", moments, ephemeris="builtin").xyz.to_value("km")
    ra, dec = np.radians([ra_deg, dec_deg])
    towards = np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    ahead_s = towards @ earth_km / _LIGHT_KM_S
    return np.interp(times_s, grid_s, ahead_s - ahead_s[0])


def _entries(inf: Path) -> dict[str, str]:
    """Each line's value, by its words before any bracket or question mark, in lower case."""
    with inf.open("rb") as file:
        lines = decoded(file.read(_MOST_INF_BYTES)).splitlines()
    entries = {}
    for line in lines:
        label, _, value = line.rpartition("=")
        words = re.split(r"[(?]", label)[0].lower().split()
        entries[" ".join(words)] = value.strip()
    return entries


def _number(entries: dict[str, str], label: str) -> float | None:
    value = entries.get(label, "")
    return float(value) if is_number(value) else None
