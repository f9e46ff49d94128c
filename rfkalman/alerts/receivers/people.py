"""Messages to people, through Apprise: Slack, mail, webhooks and many more."""

from __future__ import annotations

import logging
import re

from ...config import AlertsConfig
from ...config.hashes import short_hash
from ...errors import ConfigError, cause_of, require
from ...outbox.announcements import Announcement, Delivery
from .base import without_secrets

# In a chat, "@everyone" in a source's name would call everyone. These services are not chats.
_LITERAL_SCHEMES = re.compile("(json|xml|form|mailto)s?")
_LONGEST_NOTE = 300


class AppriseUrl:
    """One URL of ``alerts.notify``, which is known to people only by its `number` and scheme."""

    def __init__(self, url: str, number: int, settings: AlertsConfig) -> None:
        self._apprise = require("apprise", "alerts")
        logging.getLogger("apprise").propagate = False  # its own lines may quote the URL
        self._url = url
        self._timeout_s = settings.timeout_s
        self._service = self._apprise.Apprise()
        if not self._service.add(url) or len(self._service) != 1:
            raise ConfigError(
                f"entry {number} of alerts.notify is not one URL that Apprise can use; "
                "its documentation has the form for each service"
            )
        scheme = url.strip().partition("://")[0].lower()
        self._is_chat = not _LITERAL_SCHEMES.fullmatch(scheme)
        self.key = short_hash(url, digits=12)
        self.name = f"notify {number} ({scheme})"

    def send(self, announcement: Announcement) -> Delivery:
        """As plain text, which Apprise escapes for a service that reads markup."""
        plot = None
        if announcement.picture:
            from apprise.attachment.memory import AttachMemory

            plot = AttachMemory(announcement.picture, name="candidate.png", mimetype="image/png")
        try:
            result = self._service.notify(
                title=self._inert(announcement.title),
                body=self._inert(announcement.body),
                body_format=self._apprise.NotifyFormat.TEXT,
                attach=plot,
                interpret_escapes=False,
                timeout=self._timeout_s,
            )
            if result:
                return Delivery(self.name, "sent")
            said = " ".join(dict.fromkeys(entry.message for entry in result.logs()))
        except Exception as error:
            said = cause_of(error)
        note = without_secrets(said, self._url.partition("://")[2]) or "it did not answer"
        return Delivery(self.name, "failed", note[:_LONGEST_NOTE])

    def _inert(self, text: str) -> str:
        return text.replace("@", "@\N{ZERO WIDTH SPACE}") if self._is_chat else text
