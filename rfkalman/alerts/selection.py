"""Choosing what to announce. This writes nothing, so a dry run makes the very same choice."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from ..config import Config
from ..errors import RfkalmanError, StoreError, cause_of
from ..model.candidate import Document
from ..model.known import ANNOUNCED, GALACTIC_DM, KNOWN_SOURCE, amended, differing
from ..sky.galaxy import Galaxy
from ..sky.matching import identity_of, reloaded
from ..sky.mocks import shares_segment
from ..sky.position import best_dm, best_position
from ..stores.protocol import Store
from . import rules
from .events import Trigger, Triggers, stored_near

# One choice spends so long on the Galaxy's DM, so that a new burst never waits for long behind it.
_GALAXY_BUDGET_S = 2.0


@dataclass
class Verdict:
    """What is to become of a candidate.

    Attributes
    ----------
    stored, found
        Its document in the store, and the fields that have been found out about it since.
    silence
        Why it is not announced, or None if it is to be.
    caveats
        A sentence on each thing that could not be checked.
    is_pending, in_storm
        Whether it has yet to have its turn at the Galaxy's model, and whether it is for a summary.
    """

    stored: Document
    found: Document = field(default_factory=dict)
    silence: str | None = None
    caveats: list[str] = field(default_factory=list)
    is_pending: bool = False
    in_storm: bool = False

    @property
    def document(self) -> Document:
        """With what has been found out."""
        return amended(self.stored, self.found)

    @property
    def changes(self) -> Document:
        """What the store lacks of that."""
        return differing(self.found, self.stored)


class Selector:
    """Judges candidates of a `store`, given the events that have been `announced`."""

    def __init__(self, store: Store, config: Config, galaxy: Galaxy, announced: Triggers) -> None:
        self._store = store
        self._config = config
        self._settings = config.alerts
        self._galaxy = galaxy
        self._announced = announced

    def judge(self, documents: Sequence[Document]) -> list[Verdict]:
        """A verdict on each, the best first."""
        verdicts = self._identified(documents)
        verdicts.sort(key=lambda verdict: self._trigger(verdict).rank, reverse=True)
        for verdict in verdicts:
            verdict.silence = rules.why_silent(verdict.document, self._settings)
        self._silence_lesser_triggers(_passing(verdicts))
        events = _passing(verdicts)
        self._ask_the_galaxy(events)
        # The highest DMs were asked first, so if one was the Galaxy's, those that wait may be too.
        # Otherwise a storm's summary does not wait for them.
        is_any_galactic = any(verdict.silence for verdict in events)
        self._find_storms(
            [one for one in _passing(events) if not (one.is_pending and is_any_galactic)]
        )
        return verdicts

    def _trigger(self, verdict: Verdict) -> Trigger:
        return Trigger.of(verdict.document, self._config)

    def _identified(self, documents: Sequence[Document]) -> list[Verdict]:
        """Each with its known source, by the catalogues as they are now."""
        sources = reloaded(self._config)
        no_mocks = "this store is not realfast's index"
        try:
            mocks = self._store.mocks(str(document.get("scanId", "")) for document in documents)
        except StoreError as error:
            mocks, no_mocks = None, cause_of(error)
        verdicts = []
        for document in documents:
            mock = (mocks or {}).get(str(document.get("scanId")))
            found = identity_of(document, self._config, mock)
            verdict = Verdict(document, found, caveats=_unchecked(document))
            if not self._config.catalogues:
                which = "Other known" if KNOWN_SOURCE in document else "Known"
                verdict.caveats.append(f"{which} sources were not checked, as no catalogue is set.")
            elif sources.catalogue.problems:
                verdict.caveats.append("Some known sources were not checked; see rfkalman doctor.")
            if mocks is None and "segment" in document:
                verdict.caveats.append(f"It was not checked for being a mock, as {no_mocks}.")
            elif mock and shares_segment(document, mock) and not rules.is_called_mock(found):
                verdict.caveats.append("realfast put a mock elsewhere in the same segment.")
            verdicts.append(verdict)
        return verdicts

    def _silence_lesser_triggers(self, verdicts: list[Verdict]) -> None:
        """An event shares the fate of its best trigger, so a pulsar's sidelobe is silent too."""
        documents = [verdict.stored for verdict in verdicts]
        nearby = stored_near(self._store, documents, self._settings.min_snr)
        stored = Triggers(nearby, self._config)
        for verdict in verdicts:
            trigger = self._trigger(verdict)
            cand_id = verdict.stored["candId"]
            others = list(stored.of_event(trigger))
            announced = [
                *self._announced.of_event(trigger),
                *(other for other in (trigger, *others) if ANNOUNCED in other.document),
            ]
            better = [
                other
                for other in others
                if other.rank > trigger.rank
                and other.document["candId"] != cand_id
                and not rules.why_interference(other.document, self._settings)
            ]
            if announced and announced[0].document["candId"] == cand_id:
                verdict.silence = "it has been announced"
            elif firsts := announced or better:
                verdict.silence = f"it is another trigger of {firsts[0].document['candId']}"

    def _find_storms(self, verdicts: list[Verdict]) -> None:
        """An event is in a storm if too many were observed around it, or around one near it."""
        limit, storm_s = self._settings.storm_events, self._settings.storm_s
        triggers = [self._trigger(verdict) for verdict in verdicts]
        new = Triggers((verdict.document for verdict in verdicts), self._config)
        undated = sum(trigger.mjd is None for trigger in triggers)
        crowded = Triggers((), self._config)
        for trigger in triggers:
            around = chain(new.within(trigger, storm_s), self._announced.within(trigger, storm_s))
            count = undated if trigger.mjd is None else len(list(islice(around, limit + 1)))
            if count > limit:
                crowded.add(trigger)
        for verdict, trigger in zip(verdicts, triggers, strict=True):
            if any(crowded.within(trigger, storm_s)):
                verdict.in_storm, verdict.is_pending = True, False

    def _ask_the_galaxy(self, verdicts: list[Verdict]) -> None:
        if self._settings.min_dm_excess is None:
            return
        deadline = math.inf
        for verdict in sorted(verdicts, key=lambda item: -(best_dm(item.stored) or 0.0)):
            position = best_position(verdict.stored)
            if position is None or GALACTIC_DM in verdict.stored:
                continue
            if not self._galaxy.remembers(position):
                deadline = min(deadline, time.monotonic() + _GALAXY_BUDGET_S)
                if time.monotonic() > deadline:
                    verdict.is_pending = True
                    continue
            try:
                verdict.found[GALACTIC_DM] = self._galaxy.dm(position)
            except RfkalmanError as error:
                verdict.caveats.append(f"The Galaxy's DM was not checked, as {cause_of(error)}.")
            verdict.silence = rules.why_silent(verdict.document, self._settings)


def _passing(verdicts: list[Verdict]) -> list[Verdict]:
    return [verdict for verdict in verdicts if verdict.silence is None]


def _unchecked(document: Document) -> list[str]:
    """What a document's own gaps leave open."""
    gaps = {
        "Its time is not recorded, so it may be old.": "candmjd" not in document,
        "Its position is not recorded, so it may be a known source, or within the Galaxy's DM.": (
            best_position(document) is None
        ),
        "Its DM is not recorded, so it may be in the Galaxy.": best_dm(document) is None,
        "Its sweep could not be tested, so it may be interference.": (
            document.get("kalman_dispersion") == "untested"
        ),
    }
    return [sentence for sentence, is_so in gaps.items() if is_so]
