"""What every receiver does."""

from __future__ import annotations

import re
from typing import Protocol
from urllib.parse import quote, unquote

from ...outbox.announcements import Announcement, Delivery

_SHORTEST_SECRET = 3


class Receiver(Protocol):
    """Somewhere that announcements go.

    Attributes
    ----------
    key, name
        What tells it from others, from one run to the next, and what people see. Neither is secret.
    """

    key: str
    name: str

    def send(self, announcement: Announcement) -> Delivery:
        """Try once. Any exception counts as a failure, and the try is repeated."""


def without_secrets(text: str, setting: str) -> str:
    """`text` with stars for each part of a URL or a command, as any part may be a secret."""
    parts = set(re.split(r"[\s:/@?&=,#]+", setting))
    forms = {
        form for part in parts for form in (part, unquote(part), quote(unquote(part), safe=""))
    }
    for form in sorted(forms, key=len, reverse=True):
        if len(form) >= _SHORTEST_SECRET:
            text = re.sub(re.escape(form), "***", text, flags=re.IGNORECASE)
    return " ".join(text.split())
