"""Messages to people, through Apprise: Slack, mail, webhooks and many more."""

from __future__ import annotations

import logging
import re
import threading
from typing import Any

from ...config import AlertsConfig
from ...config.hashes import short_hash
from ...errors import ConfigError, cause_of, require
from ...outbox.announcements import Announcement, Delivery
from .base import without_secrets

# In a chat, "@everyone" in a source's name would call everyone. These services are not chats.
_LITERAL_SCHEMES = re.compile("(json|xml|form|mailto)s?")
_LONGEST_NOTE = 300


def people_at(url: str, number: int, settings: AlertsConfig) -> list[AppriseUrl]:
    """A receiver for each address or channel of the `number`th URL of ``alerts.notify``.

    One that is wrong then does not have the others sent the message again and again.
    """
    apprise = require("apprise", "alerts")
    logging.getLogger("apprise").propagate = False  # its own lines may quote the URL

    def service() -> Any:
        # Apprise's own threads could hold up another receiver, or the end of the process.
        asset = apprise.AppriseAsset(async_mode=False, service_timeout=0)
        return apprise.Apprise.instantiate(url, asset=asset)

    first = service()
    if first is None:
        raise ConfigError(
            f"entry {number} of alerts.notify is not a URL that Apprise can use; "
            "its documentation has the form for each service"
        )
    targets = getattr(first, "targets", None)
    if not isinstance(targets, list) or len(targets) < 2:
        return [AppriseUrl(first, url, str(number), settings)]
    receivers = []
    for place, target in enumerate(targets, 1):
        one = service()
        one.targets = [target]
        receivers.append(AppriseUrl(one, url, f"{number}.{place}", settings, str(target)))
    return receivers


class AppriseUrl:
    """One of Apprise's services, which is known to people only by its `number` and scheme."""

    def __init__(
        self, service: Any, url: str, number: str, settings: AlertsConfig, target: str = ""
    ) -> None:
        self._apprise = require("apprise", "alerts")
        self._timeout_s = settings.timeout_s
        service.socket_connect_timeout = service.socket_read_timeout = settings.timeout_s
        self._services = self._apprise.Apprise(service)
        scheme, _, self._secrets = url.strip().partition("://")
        self._is_chat = not _LITERAL_SCHEMES.fullmatch(scheme.lower())
        self.key = short_hash(url + target, digits=12)
        self.name = f"notify {number} ({scheme.lower()})"

    def send(self, announcement: Announcement) -> Delivery:
        """The sockets' own limits do not end an answer that trickles, so a thread is waited for."""
        deliveries = [Delivery(self.name, "failed", f"no answer in {self._timeout_s:g} s")]
        thread = threading.Thread(
            target=lambda: deliveries.append(self._sent(announcement)), daemon=True
        )
        thread.start()
        thread.join(self._timeout_s)
        return deliveries[-1]

    def _sent(self, announcement: Announcement) -> Delivery:
        """As plain text, which Apprise escapes for a service that reads markup."""
        from apprise.attachment.memory import AttachMemory

        try:
            plot = announcement.picture
            result = self._services.notify(
                title=self._inert(announcement.title),
                body=self._inert(announcement.body),
                body_format=self._apprise.NotifyFormat.TEXT,
                attach=plot and AttachMemory(plot, name="candidate.png", mimetype="image/png"),
                interpret_escapes=False,
            )
            if result:
                return Delivery(self.name, "sent")
            said = " ".join(dict.fromkeys(entry.message for entry in result.logs()))
        except Exception as error:
            said = cause_of(error)
        note = without_secrets(said, self._secrets) or "it gave no reason"
        return Delivery(self.name, "failed", note[:_LONGEST_NOTE])

    def _inert(self, text: str) -> str:
        return text.replace("@", "@\N{ZERO WIDTH SPACE}") if self._is_chat else text
