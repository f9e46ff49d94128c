"""Choosing among all of realfast's documents, scored or not."""

from __future__ import annotations

from collections.abc import Iterator

from ...model.candidate import Document
from ...model.fields import PREFIX
from ...model.known import TARGET
from ...model.method import METHOD_VERSION
from ...model.statuses import INCONCLUSIVE
from ..query import KEPT, METHOD, Condition, Query, page_of
from . import queries
from .connection import Json
from .mapping import searchable
from .store import ElasticStore

_IS_KEPT = Condition(METHOD, "=", KEPT)  # which only the server can test


def selected(store: ElasticStore, query: Query, unless_config: str | None) -> list[Document]:
    """The host's documents that match `query`, in its order.

    Parameters
    ----------
    store, query
        Where to look, and for what. Ties in the order go by ``snr1``.
    unless_config
        If given, those with a current score under this ``kalman_config`` are left out.
    """
    conditions = query.conditions()
    matching: Json = {"filter": [clause for test in conditions for clause in _loose_clauses(test)]}
    if unless_config is not None:
        current = {
            "filter": {"term": {searchable(METHOD): f"{METHOD_VERSION}:{unless_config}"}},
            "must_not": {"terms": {"kalman_status": INCONCLUSIVE}},
        }
        matching["must_not"] = {"bool": current}
    found = {}
    for document in _scrolled(store, {"bool": matching}):
        if TARGET not in document and all(
            test == _IS_KEPT or test.holds_for(document) for test in conditions
        ):
            # While it is being moved, a document is in two indices.
            found[document["candId"], str(document.get("snr1"))] = document
    return page_of(list(found.values()), query)


def _loose_clauses(test: Condition) -> Iterator[Json]:
    """Clauses that all of a condition's matches pass, and so may some others.

    An unscored document has only the host's fields. Their strings are analysed, and their numbers
    are 32-bit floats, or whole if the first value was.
    """
    field, operator, value = test
    if test == _IS_KEPT:
        yield {"term": {searchable(METHOD): KEPT}}
    elif operator == "=" and not field.startswith(PREFIX):
        yield {"match": {field: {"query": value, "operator": "and", "zero_terms_query": "all"}}}
    elif operator in ("=", "has"):
        yield {"terms": {field: test.values}}
    elif isinstance(value, int | float):
        margin = 1 + 1e-6 * abs(value)
        bound = {"gte": value - margin} if operator == ">=" else {"lte": value + margin}
        yield queries.range_clause(test, field, bound)


def _scrolled(store: ElasticStore, matching: Json) -> Iterator[Document]:
    """Every match as it was at one moment, whatever is written or moved meanwhile."""
    answer = store.search(matching, queries.SCROLL_BODY, queries.SCROLL_PARAMETER)
    return map(queries.document_of, queries.hits_from(store.connection, answer))
