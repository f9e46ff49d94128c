"""Writing VOEvents to a folder, and running the site's command on each."""

from __future__ import annotations

import os
import shlex
import signal
import subprocess
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from ...config import AlertsConfig, Config
from ...errors import StoreError, expanded
from ...model.candidate import Document, number_in
from ...model.known import GALACTIC_DM
from ...model.rescue import is_rescued
from ...outbox.announcements import Announcement, Delivery
from ...output.evidence.candidate import subjects_of
from ...output.files import replacing
from ...stores import needs_documents
from ...stores.protocol import Store
from ..events import Trigger, Triggers, stored_near
from ..rules import passes_realfasts_limits
from ..voevent import name_of, voevent_of
from .base import without_secrets

_CLASSIFIER_S = 300.0  # realfast waits so long for a candidate's frbprob
_LONGEST_NOTE = 300


class VoeventFolder:
    """``alerts.voevents``. A file appears whole, and is never written again."""

    key = "voevents"
    name = "VOEvent"

    def __init__(self, config: Config, store: Store) -> None:
        self._config = config
        self._store = store
        self._folder = expanded(config.alerts.voevents or "", "alerts.voevents").absolute()
        self._lock = threading.Lock()

    def path_of(self, announcement: Announcement) -> Path:
        """Where its file is, once `send` has written it."""
        return self._folder / f"{name_of(announcement.documents[0])}.xml"

    def send(self, announcement: Announcement) -> Delivery:
        """Write the file, unless it is there or is not wanted."""
        document = announcement.documents[0]
        if announcement.is_summary:
            return Delivery(self.name, "skipped", "a storm gets none")
        if number_in(document, "candmjd") is None:
            return Delivery(self.name, "skipped", "its time is not recorded")
        path = self.path_of(announcement)
        with self._lock:
            if not path.exists():
                if withheld := self.withheld(document, announcement.made_s):
                    return withheld
                self._folder.mkdir(parents=True, exist_ok=True)
                with replacing(path) as partial:
                    partial.write_bytes(
                        voevent_of(document, self._channels(document), self._config)
                    )
        return Delivery(self.name, "sent", path.name)

    def withheld(self, document: Document, made_s: float) -> Delivery | None:
        """Why none is written now, if realfast may send its own for one of the event's triggers."""
        own = [
            trigger
            for trigger in self._triggers(document)
            if passes_realfasts_limits(trigger, self._config.alerts)
            # In doubt, a rescued burst is better sent twice than late.
            and ("frbprob" in trigger or not is_rescued(trigger, self._config.threshold))
        ]
        if not own:
            return None
        is_classified = any("frbprob" in trigger for trigger in own)
        is_early = needs_documents(self._config) and time.time() - made_s < _CLASSIFIER_S
        if is_early and not is_classified:
            return Delivery(
                self.name, "waiting", "realfast sends its own, if its classifier agrees"
            )
        return Delivery(self.name, "skipped", "realfast sends its own; see alerts.realfast_snrtot")

    def _triggers(self, document: Document) -> list[Document]:
        """The event's triggers as they are now, or its best as it was if the store is down."""
        stored: list[Document] = []
        if self._config.alerts.realfast_snrtot is not None:
            with suppress(StoreError):
                stored = stored_near(self._store, [document], min_snr=None)
        event = Triggers(stored, self._config).of_event(Trigger.of(document, self._config))
        galaxy = {GALACTIC_DM: document.get(GALACTIC_DM)}
        return [trigger.document | galaxy for trigger in event] or [document]

    def _channels(self, document: Document) -> list[float]:
        (subject,) = subjects_of(self._store, [document])
        freqs_mhz = None if subject.burst is None else subject.burst.freqs_mhz
        return [] if freqs_mhz is None else freqs_mhz.tolist()


class VoeventCommand:
    """``alerts.voevent_command``. It is a receiver apart, so that a broker holds up no file."""

    key = "voevent_command"
    name = "VOEvent's command"

    def __init__(self, folder: VoeventFolder, settings: AlertsConfig) -> None:
        self._folder = folder
        self._words = shlex.split(settings.voevent_command or "")
        self._timeout_s = settings.timeout_s

    def send(self, announcement: Announcement) -> Delivery:
        """Run it with the file's path in place of ``{}``, or else last. No shell is involved."""
        written = self._folder.send(announcement)
        if written.state != "sent":
            return written._replace(name=self.name)
        words = self._words if any("{}" in word for word in self._words) else [*self._words, "{}"]
        path = str(self._folder.path_of(announcement))
        if trouble := self._run([word.replace("{}", path) for word in words]):
            return Delivery(self.name, "failed", trouble)
        return Delivery(self.name, "sent")

    def _run(self, command: list[str]) -> str | None:
        """What went wrong, if anything."""
        with tempfile.TemporaryFile() as output:
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, process_group=0
            )
            try:
                status = process.wait(self._timeout_s)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)  # with whatever it has started
                process.wait()
                return f"it did not end within {self._timeout_s:g} s"
            output.seek(0)
            *_, last = ["", *output.read().decode(errors="replace").strip().splitlines()]
        said = without_secrets(last, " ".join(self._words[1:]))[:_LONGEST_NOTE]
        return f"it ended with status {status}: {said}".rstrip(": ") if status else None
