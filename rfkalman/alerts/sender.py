"""Sending to one receiver, in a thread of its own so that it holds up no other."""

from __future__ import annotations

import threading
from collections.abc import Callable

from ..errors import cause_of, logger_of
from ..outbox.announcements import Announcement, Announcements, Delivery
from .receivers.base import Receiver

logger = logger_of(__name__)

_LONGEST_PAUSE_S = 30.0
# One failure may be that message's fault. After two, the receiver is taken to be down.
_FAILURES_IN_A_ROUND = 2


class Sender:
    """Gives a `receiver` what the `record` says that it lacks.

    Parameters
    ----------
    receiver, record
        The receiver, and the announcements.
    tell
        Called with each announcement and what came of it, when that is news.

    Attributes
    ----------
    has_failed
        Whether the last round left a failure.
    """

    def __init__(
        self,
        receiver: Receiver,
        record: Announcements,
        tell: Callable[[Announcement, Delivery], None],
    ) -> None:
        self._receiver = receiver
        self._record = record
        self._tell = tell
        self._latest: dict[int, Delivery] = {}  # so that a full disk does not repeat a message
        self._woken = threading.Event()
        self.has_failed = False

    def wake(self) -> None:
        """There is something new."""
        self._woken.set()

    def follow(self, retry_s: float) -> None:
        """Send for ever, with ever longer pauses while anything is left."""
        pause_s = retry_s
        while True:
            self._woken.clear()
            if self.send_owed():
                pause_s = retry_s
                self._woken.wait()
            elif not self._woken.wait(pause_s):
                pause_s = min(2 * pause_s, max(_LONGEST_PAUSE_S, retry_s))

    def send_owed(self) -> bool:
        """One round. Returns whether nothing is left."""
        failures = waiting = 0
        try:
            for number in self._record.owed(self._receiver.key):
                state = self._deliver(number).state
                failures += state == "failed"
                waiting += state == "waiting"
                if failures == _FAILURES_IN_A_ROUND:
                    break
        except Exception as error:  # of the record's file
            if not self.has_failed:
                logger.error("%s; nothing is lost, and alert keeps trying", cause_of(error))
            failures += 1
        self.has_failed = failures > 0
        return not (failures or waiting)

    def _deliver(self, number: int) -> Delivery:
        delivery = before = self._latest.get(number)
        announcement = self._record.announcement(number)
        if delivery is None or delivery.state in ("waiting", "failed"):
            delivery = self._latest[number] = self._tried(announcement)
        self._record.note(number, self._receiver.key, delivery)
        if delivery.state not in ("waiting", "failed"):
            del self._latest[number]
        if delivery != before:
            self._tell(announcement, delivery)
        return delivery

    def _tried(self, announcement: Announcement) -> Delivery:
        try:
            return self._receiver.send(announcement)
        except Exception as error:
            logger.debug("the failure in full", exc_info=True)
            return Delivery(self._receiver.name, "failed", cause_of(error))
