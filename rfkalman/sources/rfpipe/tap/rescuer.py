"""Taking each segment through rescue, so that no failure can cost the host a candidate."""

import threading
from typing import Optional

from .calls import Call, logger
from .description import Host
from .lowered_search import LoweredSearch, NoRescueError, Screen, UnknownHostError, joined
from .tally import Tally
from .visibilities import SearchedData


class _Stage(threading.local):
    """How far one thread's segment has come."""

    search: Optional[LoweredSearch] = None  # until its faint triggers have been screened
    # Then the host's own triggers, the rescued, and the collection of both that the host was given.
    own: Host = None
    rescued: Host = None
    both: Host = None
    is_reproducing = False


class Rescuer:
    """Adds the faint triggers that a `screen` chooses, and counts each segment in a `tally`.

    For each segment the methods are called in this order:

    1. `search` runs the host's search, during which `list_triggers` sets the faint ones aside.
    2. `with_rescued` screens those, and gives the host its own and the rescued together.
    3. `without_rescued` parts them again as the host starts to reproduce them.
    4. `with_reproduced` has the rescued reproduced by themselves, and joins the two results.
    """

    def __init__(self, screen: Screen, tally: Tally) -> None:
        self._screen = screen
        self._tally = tally
        self._stage = _Stage()
        self._understands_host = True

    def search(self, call: Call) -> Host:
        """Search with a lower trigger, and return the host's own triggers; or None if it cannot."""
        stage = self._stage
        stage.search = stage.own = stage.rescued = stage.both = None
        stage.is_reproducing = False
        state, _, data = call.args[:3]
        try:
            if not self._understands_host:
                raise NoRescueError("unsupported")
            stage.search = LoweredSearch(self._screen, state, len(data))
            return stage.search.as_own(call.with_first(stage.search.state))
        except Exception as error:
            stage.search = None
            if isinstance(error, UnknownHostError):  # or every segment would be searched twice
                self._understands_host = False
            self._count_failure(error)
            return None

    def list_triggers(self, call: Call) -> Host:
        """Give that search only the triggers which it would have had, under the host's state."""
        search = self._stage.search
        if search is None or call.args[0] is not search.state:
            return None
        return call.function(search.own_state, **search.own_columns(call.kwargs))

    def with_rescued(self, own: Host, searched: SearchedData) -> Host:
        """The host's `own` triggers, and after them the faint ones that pass."""
        stage = self._stage
        search = stage.search
        stage.search = None
        if search is None:
            return own
        try:
            choice = search.choose(own, searched)
            if choice.added:
                rescued = search.collection_of(choice, own)
                stage.own, stage.rescued, stage.both = own, rescued, joined(own, rescued)
        except Exception as error:
            self._count_failure(error)
            return own
        self._tally.count_screened(search, choice)
        return stage.both if choice.added else own

    def without_rescued(self, triggers: Host) -> Host:
        """The host reproduces its own triggers by themselves, just as it would have."""
        stage = self._stage
        stage.is_reproducing = triggers is stage.both
        return stage.own if stage.is_reproducing else triggers

    def with_reproduced(self, call: Call, candidates: Host) -> Host:
        """The host's own `candidates`, and then the rescued ones if it can reproduce those too."""
        stage = self._stage
        if not stage.is_reproducing:
            return candidates
        stage.is_reproducing = False
        try:
            return joined(candidates, call.with_first(stage.rescued))
        except Exception as error:
            logger.error("rfpipe cannot reproduce what was rescued: %r", error, exc_info=True)
            return candidates

    def _count_failure(self, error: Exception) -> None:
        if isinstance(error, NoRescueError):
            self._tally.count(str(error))
        else:
            logger.error("nothing is rescued in this segment: %r", error, exc_info=True)
            self._tally.count("failed")
