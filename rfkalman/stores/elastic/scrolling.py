"""Reading all of a search's hits, and making sure that every shard has answered."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from ...errors import StoreError
from .connection import Connection, Json, describe

_KEPT_FOR = "5m"  # how long the server keeps our place between two pages
# What the first request needs in its URL and its body.
PARAMETER = f"&scroll={_KEPT_FOR}"
BODY = {"size": 2000, "sort": ["_doc"]}


def hits_from(connection: Connection, answer: Json) -> Iterator[Json]:
    """Every hit as it was when the server gave its first `answer`, whatever is written since."""
    try:
        while hits := whole(connection, answer)["hits"]["hits"]:
            yield from hits
            body = {"scroll": _KEPT_FOR, "scroll_id": answer["_scroll_id"]}
            answer = connection.request("POST", "/_search/scroll", body)
    finally:
        with suppress(StoreError, KeyError):  # it expires anyway
            connection.request("DELETE", "/_search/scroll", {"scroll_id": [answer["_scroll_id"]]})


def whole(connection: Connection, answer: Json) -> Json:
    """A search's `answer`, unless it is from only some of the shards."""
    shards = answer["_shards"]
    if shards["failed"] or answer.get("timed_out"):
        failure, *_ = shards.get("failures") or [{}]
        reason = describe(failure.get("reason", "it timed out"))
        raise StoreError(
            f"{connection.url} searched only part of the index ({reason}); run rfkalman doctor"
        )
    return answer
