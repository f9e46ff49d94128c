"""The one request that writes."""

from __future__ import annotations

from typing import NamedTuple

from ..errors import ConfigError
from ..stores.protocol import Store
from .answers import Answer
from .parameters import MAX_PAGE_SIZE

_KEYS = {"ids", "label", "user"}


class Labelling(NamedTuple):
    """A `store` that can be written, and the `user` whose labels these are unless they say."""

    store: Store
    user: str

    def apply(self, body: object) -> Answer:
        """Carry out a request's JSON. A wrong one raises `ConfigError` and changes nothing."""
        if not isinstance(body, dict) or not {"ids", "label"} <= set(body) <= _KEYS:
            raise ConfigError("the body must be a JSON object of ids, label and perhaps user")
        cand_ids = body["ids"]
        label = body["label"]
        user = body.get("user", self.user)
        if not isinstance(cand_ids, list) or not all(map(_is_text, cand_ids)):
            raise ConfigError("ids must be a list of candidates' ids")
        if len(cand_ids) > MAX_PAGE_SIZE:
            raise ConfigError(f"ids must be at most {MAX_PAGE_SIZE} at a time")
        if label is not None and not _is_text(label):
            raise ConfigError("label must be text, or null to take one away")
        if not _is_text(user):
            raise ConfigError("user must be text")
        unknown = self.store.label(cand_ids, label, user)
        return {"labelled": len(set(cand_ids)) - len(unknown), "unknown": unknown}


def _is_text(value: object) -> bool:
    """JSON can also spell half of a character, which no store can hold."""
    return isinstance(value, str) and value.encode(errors="replace").decode() == value
