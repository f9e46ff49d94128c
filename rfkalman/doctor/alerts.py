"""Checking the catalogues, and what ``rfkalman alert`` has sent."""

from __future__ import annotations

import time
from collections.abc import Iterator

from ..config import Config
from ..outbox.announcements import AlertCounts
from ..sky.galaxy import why_no_model
from ..sky.matching import reloaded
from .report import Finding, Level

_STOPPED_S = 120.0  # it looks twice a second, but a storm's plots and DMs can keep it for a while


def examine_catalogues(config: Config) -> Iterator[Finding]:
    """Every row that cannot be read is a problem."""
    if not (config.catalogues or config.targets):
        return
    catalogue = reloaded(config, is_checked=True).catalogue
    repeaters = sum(source.is_repeater for source in catalogue.sources)
    text = f"known sources: {len(catalogue.sources)}; repeaters among them: {repeaters}"
    yield Finding("ok" if catalogue.sources else "note", "catalogues", text)
    yield from (Finding("problem", "catalogues", problem) for problem in catalogue.problems)
    yield from (Finding("note", "catalogues", note) for note in catalogue.notes)


def examine_alerts(config: Config, counts: AlertCounts | None) -> Iterator[Finding]:
    """What has been sent from this machine, and what has failed."""
    settings = config.alerts
    is_set_up = bool(settings.notify or settings.voevents or settings.cutouts)
    if is_set_up and settings.min_dm_excess is not None and (reason := why_no_model()):
        yield Finding("note", "alerts", f"the Galaxy's DM cannot be checked, as {reason}")
    if counts is None:
        if is_set_up:
            yield Finding("note", "alerts", "rfkalman alert has not run here for this store")
        return
    text = f"events: {counts.events}; deliveries sent: {counts.sent}, failed: {counts.failing}"
    if counts.latest:
        text += f"; the latest is {counts.latest[0].cand_id}"
    yield Finding("ok", "alerts", text)
    if counts.held:
        yield Finding("note", "alerts", f"events held for a storm's next summary: {counts.held}")
    for name, state, note in counts.troubles:
        level: Level = "problem" if state == "failed" else "note"
        again = "; rfkalman alert tries it again" if state == "failed" else ""
        yield Finding(level, "alerts", f"{name} has {state}: {note}{again}")
    if counts.looked_s and (idle_s := time.time() - counts.looked_s) > _STOPPED_S:
        text = f"the store was last read {idle_s:.0f} s ago; is rfkalman alert running?"
        yield Finding("note", "alerts", text)
