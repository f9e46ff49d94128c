"""A `Query` as SQL. Field names come from `Query`'s own tables; all that a user typed is bound."""

from __future__ import annotations

import math
import os
import random
import sqlite3
import struct
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

import numpy as np

from ...model.arrays import Floats, Ints
from ...model.candidate import Document
from ...model.known import KNOWN_KIND, KNOWN_SOURCE
from ...model.labels import LABELLED_BY, LABELS_FIELD
from ..protocol import Axis
from ..query import NUMBER_FIELDS, POSITIONS, RANGES, TEXTS, Condition, Query, RescueCondition
from .connection import holds

# Ways to reach the rows: through the table itself, or an index of connection.py's schema.
SCAN = "NOT INDEXED"
BY_HEALTH = "INDEXED BY by_health"
BY_SNR = "INDEXED BY by_kalman_snr"

# Each of these is a column with an index of its own.
INDEXED_FIELDS = (*RANGES.values(), *TEXTS.values())

# These fields are in other tables: each one's table, and its value there.
_ELSEWHERE = {
    LABELS_FIELD: ("labels", "label"),
    LABELLED_BY: ("labels", "entry"),
    **{
        name: ("documents", f"json_extract(document, '$.{name}')")
        for name in (KNOWN_SOURCE, KNOWN_KIND)
    },
    **{
        name: (
            "documents",
            f"coalesce(json_extract(document, '$.{refined}'), json_extract(document, '$.{name}'))",
        )
        for name, refined in POSITIONS.items()
    },
}
# Those of them whose matches can be listed quickly.
_LISTABLE = tuple(_ELSEWHERE)
# Empty tables, for a file of an early release that has none of these yet.
_STAND_INS = {
    "labels": "labels (row, user, label, entry) AS (SELECT 0, '', '', '' WHERE 0)",
    "verdicts": "verdicts (row, is_rescued) AS (SELECT 0, 0 WHERE 0)",
}

_NO_LIMIT = -1

# Matches are rare if fewer than 8 of 800 sampled rows pass, which is 1%.
_SAMPLE = 800
_RARE = 8
# What a row costs, in steps along a narrow index: to fetch it from the table, to pass it in a
# scan, and to pass it in the index of ``kalman_snr``, which holds these fields.
_FETCH_COST = 12.0
_SCAN_COST = 2.0
_WIDE_COST = 1.5
_IN_WIDE_INDEX = (*RANGES.values(), "kalman_flags")
# A walk down the ranking is given up after this many of SQLite's instructions, or about 30 ms.
_WALK_INSTRUCTIONS = 500_000

_POINT = struct.Struct(f"<{len(NUMBER_FIELDS)}d")
_MAX_THREADS = 4

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Clause(NamedTuple):
    """Part of a statement, and the values for its question marks."""

    text: str
    values: list[float | str]


def matching(connection: sqlite3.Connection, query: Query, access: str) -> Clause:
    """The FROM and WHERE clauses that select a query's matches.

    Parameters
    ----------
    connection
        The store, which is sampled to choose an index.
    query
        Its order, limit and offset are left to the caller.
    access
        The way to reach the rows if matches are plentiful, such as `SCAN` or `by_index`'s.
    """
    tests = query.conditions()
    if tests:
        sample = _Sample(connection, tests)
        if sample.passing(tests) < _RARE:
            scan = BY_HEALTH if access == BY_HEALTH else SCAN
            return _source(sample.cheapest_start() or _start(scan), tests)
    return _source(_start(access), tests)


def ranked_rows(connection: sqlite3.Connection, query: Query) -> array[int]:
    """The row numbers of a query's matches, in its order.

    Walking down the ranking soon fills a page, unless the matches are rare or lie at its far end.
    Then they are gathered in the cheapest way, and sorted.
    """
    tests = query.conditions()
    in_order = _start(by_index(query.sort))

    def rows_from(start: Clause) -> array[int]:
        source = _source(start, tests)
        limit = _NO_LIMIT if query.limit is None else query.limit
        statement = f"SELECT row {source.text} ORDER BY {_order(query)} LIMIT ? OFFSET ?"
        found = select(connection, statement, [*source.values, limit, query.offset])
        return array("q", (row for (row,) in found))

    if not tests:
        return rows_from(in_order)
    sample = _Sample(connection, tests)
    are_plentiful = sample.passing(tests) >= _RARE
    if are_plentiful and query.limit is not None:
        with _given_up_after(connection, _WALK_INSTRUCTIONS):
            return rows_from(in_order)
    return rows_from(sample.cheapest_start() or (in_order if are_plentiful else _start(SCAN)))


def select(
    connection: sqlite3.Connection, statement: str, values: Sequence[float | str] = ()
) -> sqlite3.Cursor:
    """Run a SELECT that may read labels or verdicts, on a file of any release."""
    return connection.execute(prologue(connection) + statement, values)


def prologue(connection: sqlite3.Connection) -> str:
    """What `select` puts before a statement."""
    missing = [table for name, table in _STAND_INS.items() if not holds(connection, name)]
    return f"WITH {', '.join(missing)} " if missing else ""


def is_scan(source: Clause) -> bool:
    """Whether one of `matching`'s clauses goes through the whole table, row by row."""
    return _start(SCAN).text in source.text


def by_index(field: str) -> str:
    """The way to reach rows in the order of one of `INDEXED_FIELDS`."""
    return f"INDEXED BY by_{field}"


def flag_text(flag: object) -> str:
    """A flag as the ``kalman_flags`` column has it. The spaces keep it from matching within one."""
    return f" {flag} "


def last_row(connection: sqlite3.Connection) -> int:
    """The highest row number, or 0 for an empty store. Rows are numbered from 1."""
    (row,) = connection.execute("SELECT coalesce(max(row), 0) FROM candidates").fetchone()
    return row


@contextmanager
def _given_up_after(connection: sqlite3.Connection, instructions: int) -> Iterator[None]:
    """Leave the block, without an error, if one of its statements runs for that long."""
    connection.set_progress_handler(lambda: True, instructions)
    try:
        yield
    except sqlite3.OperationalError as error:
        if str(error) != "interrupted":
            raise
    finally:
        connection.set_progress_handler(None, 0)


def _order(query: Query) -> str:
    direction = "ASC" if query.ascending else "DESC"
    ties = [f"{name} {direction}" for name in ("kalman_snr", "candId") if name != query.sort]
    return ", ".join([f"{query.sort} {direction} NULLS LAST", *ties])


def _source(start: Clause, tests: list[Condition]) -> Clause:
    where = _where(tests)
    return Clause(f"FROM candidates {start.text} AND {where.text}", start.values + where.values)


def _where(tests: list[Condition]) -> Clause:
    terms = ["1"]  # true, for a query with no tests
    values: list[float | str] = []
    for test in tests:
        term = _term(test)
        if test.field in _ELSEWHERE:
            table, _ = _ELSEWHERE[test.field]
            if test.operator == "lacks":  # those that have it are few, or are in an index
                terms.append(f"row NOT IN (SELECT row FROM {table} WHERE {term.text})")
            else:
                terms.append(
                    f"EXISTS (SELECT 1 FROM {table} WHERE row = candidates.row AND {term.text})"
                )
        elif isinstance(test, RescueCondition):
            rescued = "row IN (SELECT row FROM verdicts WHERE is_rescued = 1)"
            refused = (
                "EXISTS (SELECT 1 FROM verdicts WHERE row = candidates.row AND NOT is_rescued)"
            )
            terms.append(f"({rescued} OR ({term.text} AND NOT {refused}))")
        else:
            terms.append(term.text)
        values += term.values
    return Clause(" AND ".join(terms), values)


def _term(test: Condition) -> Clause:
    """A test in the table that has its field. For labels, it finds those that are looked for."""
    if test.field == "kalman_flags":
        comparison = ">" if test.operator == "has" else "="
        return Clause(f"instr(kalman_flags, ?) {comparison} 0", [flag_text(test.value)])
    if test.operator == "missing":
        return Clause(f"{test.field} IS NULL", [])
    column = _ELSEWHERE[test.field][1] if test.field in _ELSEWHERE else test.field
    marks = ", ".join("?" for _ in test.values)
    operator = "IN" if test.operator in ("has", "lacks") else test.operator
    return Clause(f"{column} {operator} ({marks})", list(test.values))


def _start(access: str) -> Clause:
    return Clause(f"{access} WHERE 1", [])


def _listed_start(tests: list[Condition]) -> Clause:
    """Reach the rows through the other table that has the field of these `tests`."""
    table, _ = _ELSEWHERE[tests[0].field]
    terms = [_term(test) for test in tests]
    where = " AND ".join(term.text for term in terms)
    values = [value for term in terms for value in term.values]
    return Clause(f"{SCAN} WHERE row IN (SELECT row FROM {table} WHERE {where})", values)


class _Sample:
    """Some of the rows, on which a query's `tests` are tried in order to choose an index.

    Left to itself, SQLite would take any range for a narrow one.
    """

    def __init__(self, connection: sqlite3.Connection, tests: list[Condition]) -> None:
        self._connection = connection
        self._tests = tests
        rows = last_row(connection)
        self._rows = random.Random(0).sample(range(1, rows + 1), min(rows, _SAMPLE))

    def passing(self, tests: list[Condition]) -> int:
        """How many of the rows pass these tests."""
        source = _source(_start(SCAN), tests)
        statement = f"SELECT count(*) {source.text} AND row IN ({','.join(map(str, self._rows))})"
        (count,) = select(self._connection, statement, source.values).fetchone()
        return count

    def cheapest_start(self) -> Clause | None:
        """The quickest way to reach all the matches, or None if that is to scan the table."""
        can_list = holds(self._connection, "by_dec")  # which came with the others that list
        fields = (*INDEXED_FIELDS, *_LISTABLE) if can_list else INDEXED_FIELDS
        costs = {
            name: self._cost(name) for name in fields if self._on(name) or name == "kalman_snr"
        }
        cheapest = min(costs, key=costs.__getitem__)
        if costs[cheapest] > len(self._rows) * _SCAN_COST:
            return None
        if cheapest in _LISTABLE:
            return _listed_start(self._on(cheapest))
        return _start(by_index(cheapest))

    def _on(self, field: str) -> list[Condition]:
        return [test for test in self._tests if test.field == field and test.operator != "lacks"]

    def _cost(self, field: str) -> float:
        """Of walking the index of `field`, and fetching the rows that it cannot judge."""
        walked = self.passing(self._on(field))
        if field in _LISTABLE:
            return walked * _FETCH_COST
        if field != "kalman_snr":
            held = [test for test in self._tests if test.field in (field, "kalman_snr")]
            return walked + self.passing(held) * _FETCH_COST
        held = [test for test in self._tests if test.field in _IN_WIDE_INDEX]
        fetched = 0 if held == self._tests else self.passing(held)
        return walked * _WIDE_COST + fetched * _FETCH_COST


def point_of(document: Document) -> bytes:
    """The document's `NUMBER_FIELDS` as little-endian doubles, with NaN for those it lacks."""
    return _POINT.pack(*(document.get(name, math.nan) for name in NUMBER_FIELDS))


def unpacked(points: bytes) -> Floats:
    """Some joined results of `point_of`, as an array (field, match)."""
    return np.frombuffer(points, "<f8").reshape(-1, len(NUMBER_FIELDS)).T.copy()


class Points:
    """See `Matches`. Each part is an array from `unpacked`, and there is at least one."""

    def __init__(self, parts: list[Floats]) -> None:
        self._parts = parts
        self.count = sum(part.shape[1] for part in parts)

    def extent(self, field: str) -> tuple[float, float] | None:
        columns = [_column(part, field) for part in self._parts]
        low = min(float(np.fmin.reduce(column, initial=math.inf)) for column in columns)
        high = max(float(np.fmax.reduce(column, initial=-math.inf)) for column in columns)
        return (low, high) if low <= high else None

    def histogram(self, *axes: Axis) -> Ints:
        # Each axis has a spare bin at both ends for what is outside it. NaN sorts into the last.
        shape = [len(axis.edges) + 1 for axis in axes]

        def counts(part: Floats) -> Ints:
            cells = np.zeros(1, np.intp)  # each match's place in the flattened histogram
            for axis, size in zip(axes, shape, strict=True):
                bins = np.searchsorted(axis.edges, _column(part, axis.field), "right")
                cells = cells * size + bins
            return np.bincount(cells, minlength=math.prod(shape))

        total = np.sum(in_threads(counts, self._parts), axis=0).reshape(shape)
        without_spare_bins = tuple(slice(1, -1) for _ in axes)
        return total[without_spare_bins]


def in_threads(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """`work` on each item, in order. Threads help because SQLite and numpy release the GIL."""
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as pool:
        return list(pool.map(work, items))


def _column(part: Floats, field: str) -> Floats:
    return part[NUMBER_FIELDS.index(field)]
