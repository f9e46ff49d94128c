"""A candidate as a VOEvent 2.0, with the names of the FRB standard of Petroff et al. (2017)."""

from __future__ import annotations

import re
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from ..config import AlertsConfig, Config
from ..config.hashes import short_hash
from ..model.candidate import Document, number_in
from ..model.known import GALACTIC_DM, KNOWN_SOURCE
from ..model.physics import ARCSEC_PER_DEGREE, unix_time
from ..output.text import as_text
from ..sky.galaxy import MODEL
from ..sky.position import Sighting, best_dm, refined_position
from .rules import is_called_mock

_NAMESPACE = "http://www.ivoa.net/xml/VOEvent/v2.0"
_SYSTEM = "UTC-FK5-GEO"  # the standard's. The text says that the time is the telescope's.
_NOT_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_SURE_SNR = 20.0  # the importance rises in proportion to the S/N, and is 1 from here

# For each group, each parameter's name, field, factor from that field's unit, own unit and UCD.
_PARAMETERS = {
    "event parameters": (
        ("dm", "dm", 1, "pc/cm^3", "phys.dispMeasure"),
        ("dm_error", "kalman_dm_error", 1, "pc/cm^3", "stat.error;phys.dispMeasure"),
        ("width", "width", 1e3, "ms", "time.duration;src.var.pulse"),
        ("snr", "kalman_snr", 1, None, "stat.snr"),
        ("flux", "kalman_peak_flux", 1, "Jy", "phot.flux"),
        ("gl", "gl", 1, "Degrees", "pos.galactic.lon"),
        ("gb", "gb", 1, "Degrees", "pos.galactic.lat"),
    ),
    "advanced parameters": (
        ("MW_dm_limit", GALACTIC_DM, 1, "pc/cm^3", "phys.dispMeasure"),
        ("width_error_upper", "kalman_width_error", 1e3, "ms", "stat.error;src.var.pulse;stat.max"),
        ("width_error_lower", "kalman_width_error", 1e3, "ms", "stat.error;src.var.pulse;stat.min"),
        ("flux_error_upper", "kalman_peak_flux_error", 1, "Jy", "stat.error;phot.flux;stat.max"),
        ("flux_error_lower", "kalman_peak_flux_error", 1, "Jy", "stat.error;phot.flux;stat.min"),
        ("fluence", "kalman_fluence", 1, "Jy ms", "phot.fluence"),
        (
            "fluence_error_upper",
            "kalman_fluence_error",
            1,
            "Jy ms",
            "stat.error;phot.fluence;stat.max",
        ),
        (
            "fluence_error_lower",
            "kalman_fluence_error",
            1,
            "Jy ms",
            "stat.error;phot.fluence;stat.min",
        ),
    ),
    "rfkalman": (
        ("search_snr", "snr1", 1, None, "stat.snr"),
        ("band_low", "kalman_band_low_mhz", 1, "MHz", "em.freq;stat.min"),
        ("band_high", "kalman_band_high_mhz", 1, "MHz", "em.freq;stat.max"),
    ),
}


def name_of(document: Document) -> str:
    """What its file is called. A repeat after a kill has the same name, and the same IVORN."""
    mark = short_hash(ascii(document["candId"]), digits=8)
    return f"FRB{_moment(document['candmjd']):%y%m%d%H%M}-{mark}"


def voevent_of(document: Document, freqs_mhz: list[float], config: Config) -> bytes:
    """The XML for a candidate that has a ``candmjd``, with its channels if they are known."""
    settings = config.alerts
    root = Element("voe:VOEvent", {"xmlns:voe": _NAMESPACE, "version": "2.0"})
    root.set("role", "test" if is_called_mock(document) else settings.voevent_role)
    root.set("ivorn", f"{settings.voevent_ivorn}#{name_of(document)}/{document['candmjd']:.8f}")
    sighting = Sighting.of(document, config.beam_arcmin)
    _add_who(root, settings)
    _add_what(root, document, sighting, freqs_mhz)
    _add_where_and_when(root, document, sighting, settings)
    how = f"Scored by rfkalman as the candidate {document['candId']}. Nobody has looked at it yet."
    _add(root, "How/Description", how)
    why = SubElement(root, "Why", importance=f"{min(document['kalman_snr'] / _SURE_SNR, 1):.2f}")
    _add(why, "Name", document.get(KNOWN_SOURCE) or f"FRB{_moment(document['candmjd']):%y%m%d}")
    _add(why, "Concept", "snr")
    _add(why, "Description", f"The importance is the S/N over {_SURE_SNR:g}, and at most 1.")
    indent(root)
    return tostring(root, encoding="UTF-8", xml_declaration=True) + b"\n"


def _add_who(root: Element, settings: AlertsConfig) -> None:
    who = SubElement(root, "Who")
    institute = settings.voevent_ivorn.removeprefix("ivo://").partition("/")[0]
    _add(who, "AuthorIVORN", f"ivo://{institute}/contact")
    _add(who, "Date", f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}")
    contact = {"contactEmail": settings.contact_email, "contactName": settings.contact_name}
    if any(contact.values()):
        author = SubElement(who, "Author")
        for tag, text in contact.items():
            if text:
                _add(author, tag, text)


def _add_what(
    root: Element, document: Document, sighting: Sighting, freqs_mhz: list[float]
) -> None:
    what = SubElement(root, "What")
    observatory = SubElement(what, "Group", name="observatory parameters")
    if len(freqs_mhz) > 1:
        low, high = min(freqs_mhz), max(freqs_mhz)
        bandwidth = (high - low) * len(freqs_mhz) / (len(freqs_mhz) - 1)
        _add_parameter(observatory, "bandwidth", bandwidth, "MHz", "instr.bandwidth")
        _add_parameter(observatory, "centre_frequency", (low + high) / 2, "MHz", "em.freq;instr")
    if "beamnum" in document:
        _add_parameter(observatory, "beam", as_text(document["beamnum"]))

    width_s = number_in(document, "kalman_width") or number_in(document, "canddt")
    values = document | {"dm": best_dm(document), "width": width_s}
    if sighting.position is not None:
        values["gl"], values["gb"] = sighting.position.galactic()
    groups = {name: SubElement(what, "Group", name=name) for name in _PARAMETERS}
    for group, parameters in _PARAMETERS.items():
        for name, field, factor, unit, ucd in parameters:
            if (value := number_in(values, field)) is not None:
                _add_parameter(groups[group], name, factor * value, unit, ucd)
    if GALACTIC_DM in document:
        _add_parameter(groups["advanced parameters"], "galactic_electron_model", MODEL)
    for name, field in (("candId", "candId"), ("known_source", KNOWN_SOURCE)):
        if field in document:
            _add_parameter(groups["rfkalman"], name, _safe(document[field]))


def _add_where_and_when(
    root: Element, document: Document, sighting: Sighting, settings: AlertsConfig
) -> None:
    where_and_when = SubElement(root, "WhereWhen")
    location = SubElement(where_and_when, "ObsDataLocation")
    observatory = settings.observatory or ("VLA" if sighting.is_imaged else "GEOSURFACE")
    SubElement(location, "ObservatoryLocation", id=_safe(observatory))
    observation = SubElement(location, "ObservationLocation")
    SubElement(observation, "AstroCoordSystem", id=_SYSTEM)
    coordinates = SubElement(observation, "AstroCoords", coord_system_id=_SYSTEM)

    time = SubElement(coordinates, "Time", unit="s")
    mjd = number_in(document, "kalman_mjd") or document["candmjd"]
    _add(time, "TimeInstant/ISOTime", f"{_moment(mjd):%Y-%m-%dT%H:%M:%S.%f}")
    if error_s := number_in(document, "kalman_time_error"):
        _add(time, "Error", f"{error_s:.3g}")
    words = "The time is the arrival at the telescope, at the top of the band."
    if sighting.position is not None:
        error = number_in(document, "kalman_position_error") if refined_position(document) else None
        position = SubElement(coordinates, "Position2D", unit="deg")
        _add(position, "Name1", "RA")
        _add(position, "Name2", "Dec")
        pair = SubElement(position, "Value2")
        _add(pair, "C1", f"{sighting.position.ra % 360:.7f}")
        _add(pair, "C2", f"{sighting.position.dec:.7f}")
        _add(
            position, "Error2Radius", f"{(error or sighting.reach_arcsec) / ARCSEC_PER_DEGREE:.4g}"
        )
        meaning = "1 sigma, from noise alone" if error else "the size of a pixel or of the beam"
        words += f" The position's error is {meaning}."
    _add(where_and_when, "Description", words)


def _add_parameter(
    group: Element, name: str, value: float | str, unit: str | None = None, ucd: str | None = None
) -> None:
    is_text = isinstance(value, str)
    attributes = {
        "name": name,
        "value": str(value) if is_text else f"{value:.8g}",
        "dataType": "string" if is_text else "float",
        "unit": unit,
        "ucd": ucd,
    }
    SubElement(group, "Param", {key: text for key, text in attributes.items() if text is not None})


def _add(parent: Element, path: str, text: str) -> None:
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = _safe(text)


def _safe(value: object) -> str:
    """Text without the characters that XML cannot hold."""
    return _NOT_XML.sub("?", as_text(value))


def _moment(mjd: float) -> datetime:
    return datetime.fromtimestamp(unix_time(mjd), UTC)
