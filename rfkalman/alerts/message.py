"""What people are told: plain text, a link and a plot."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import urlencode

from ..config import Config
from ..errors import cause_of, logger_of
from ..model.candidate import Document, number_in
from ..model.known import KNOWN_KIND, KNOWN_SOURCE, REPEATER
from ..model.physics import unix_time
from ..model.rescue import is_rescued
from ..outbox.announcements import Announcement
from ..output.evidence.candidate import evidence_of, subjects_of
from ..output.evidence.sky import sky_of
from ..output.plots import pages
from ..output.plots.captions import facts, fitted
from ..output.text import as_text
from ..sky.position import best_dm, best_position
from ..stores.protocol import Store
from .rules import is_called_mock

logger = logger_of(__name__)

_NAMED_IN_A_SUMMARY = 10
_LONGEST_LINE = 400  # characters, as a user's text may be of any length


def of_event(
    document: Document, caveats: Sequence[str], store: Store, config: Config
) -> Announcement:
    """The announcement of one event, whose best trigger is `document`."""
    picture, trouble = picture_of([document], store, config)
    lines = [
        *_description(document),
        *fitted(document),
        *sky_of(document, None).lines,
        *caveats,
        *trouble,
        f"Candidate {document['candId']}",
    ]
    body = _text(lines) + _link(config, id=document["candId"])
    return Announcement(_text([title_of(document, config)]), body, [document], picture)


def of_storm(documents: Sequence[Document], store: Store, config: Config) -> Announcement:
    """One summary of many events, which names the best of them."""
    ranked = sorted(documents, key=lambda document: -document["kalman_snr"])
    best = ranked[:_NAMED_IN_A_SUMMARY]
    picture, trouble = picture_of(best, store, config, as_sheet=True)
    times = sorted(filter(None, (number_in(document, "candmjd") for document in documents)))
    span = f", observed from {_utc(times[0])} to {_utc(times[-1])}" if times else ""
    lines = [
        f"{_events(len(documents))} passed the limits{span}.",
        "So many at once are usually interference, or one active source. They get no VOEvents, "
        "and not all may have been checked against the Galaxy's DM.",
        "The best:",
        *(
            f"{_in_short(item)}, {best_position(item) or 'no position'}: {item['candId']}"
            for item in best
        ),
        *trouble,
    ]
    bounds = {"min_mjd": times[0], "max_mjd": times[-1]} if times else {}
    body = _text(lines) + _link(config, min_snr=config.alerts.min_snr, **bounds)
    title = f"Storm of candidates: {_events(len(documents))}, up to S/N {best[0]['kalman_snr']:.1f}"
    return Announcement(title, body, best, picture, is_summary=True)


def title_of(document: Document, config: Config) -> str:
    """What an event is, in a few words."""
    if is_called_mock(document):
        what = "Mock burst"
    elif KNOWN_SOURCE in document:
        kind = "Burst" if document.get(KNOWN_KIND) == REPEATER else "Pulse"
        what = f"{kind} from {document[KNOWN_SOURCE]}"
    else:
        what = "Burst candidate"
    rescued = ", rescued" if is_rescued(document, config.threshold) else ""
    return f"{what}{rescued}: {_in_short(document)}"


def picture_of(
    documents: Sequence[Document], store: Store, config: Config, as_sheet: bool = False
) -> tuple[bytes | None, list[str]]:
    """A PNG of some candidates, or else a sentence on why there is none."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "candidate.png")
            subjects = subjects_of(store, documents)
            pages.draw(
                subjects, path, as_sheet, lambda one: evidence_of(one, store, config.scoring)
            )
            return path.read_bytes(), []
    except Exception as error:  # the message matters more
        logger.debug("the failure in full", exc_info=True)
        return None, [f"Its plot could not be drawn: {cause_of(error)}"]


def _description(document: Document) -> Iterator[str]:
    yield facts(document, ("kalman_snr", "snr1", "canddm", "canddt"))
    if mjd := number_in(document, "kalman_mjd") or number_in(document, "candmjd"):
        yield f"Observed at {_utc(mjd)}"
    if "source" in document:
        yield f"While pointing at {document['source']}"
    band = [number_in(document, f"kalman_band_{end}_mhz") for end in ("low", "high")]
    if all(band):
        yield f"Brightest from {band[0]:.0f} to {band[1]:.0f} MHz"
    if document.get("kalman_flags"):
        yield f"Flags: {', '.join(document['kalman_flags'])}"


def _in_short(document: Document) -> str:
    dm = best_dm(document)
    return f"S/N {document['kalman_snr']:.1f}" + ("" if dm is None else f", DM {dm:.1f}")


def _events(count: int) -> str:
    return "1 more event" if count == 1 else f"{count} events"


def _utc(mjd: float) -> str:
    try:
        return f"{datetime.fromtimestamp(unix_time(mjd), UTC):%Y-%m-%d %H:%M:%S} UTC"
    except (ValueError, OverflowError, OSError):
        return f"MJD {mjd:g}"


def _text(lines: Sequence[str]) -> str:
    """No name in a line can start another."""
    joined = "\n".join(as_text(line)[:_LONGEST_LINE] for line in lines)
    return joined.encode(errors="replace").decode()


def _link(config: Config, **parameters: object) -> str:
    page = config.alerts.page_url
    return f"\n{page}?{urlencode(parameters, errors='replace')}" if page else ""
