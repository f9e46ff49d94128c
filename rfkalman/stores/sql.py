"""A `Query` as SQL. Field names come from `Query`'s own tables; all that a user typed is bound."""

from __future__ import annotations

import random
import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

from ..model.labels import LABELLED_BY, LABELS_FIELD
from .database import is_complete
from .query import POSITIONS, RANGES, TEXTS, Condition, Query

# Ways to reach the rows: through the table itself, or an index of database.py's schema.
SCAN = "NOT INDEXED"
BY_HEALTH = "INDEXED BY by_health"
BY_SNR = "INDEXED BY by_kalman_snr"

# Each of these is a column with an index of its own.
INDEXED_FIELDS = (*RANGES.values(), *TEXTS.values())

# These fields are in other tables: each one's table, and its value there.
_ELSEWHERE = {
    LABELS_FIELD: ("labels", "label"),
    LABELLED_BY: ("labels", "entry"),
    **{name: ("documents", f"json_extract(document, '$.{name}')") for name in POSITIONS},
}
# Those of them whose matches can be listed quickly.
_LISTABLE = (LABELS_FIELD, LABELLED_BY, "dec")
# Comes before a statement that reads labels, in a file that has no table of them yet.
_NO_LABELS = "WITH labels (row, user, label, entry) AS (SELECT 0, '', '', '' WHERE 0) "

# Matches are rare if fewer than 8 of 400 sampled rows pass, which is 2%.
_SAMPLE = 400
_RARE = 8
# What a row costs, in steps along a narrow index: to fetch it from the table, to pass it in a
# scan, and to pass it in the index of ``kalman_snr``, which holds these fields.
_FETCH_COST = 12.0
_SCAN_COST = 2.0
_WIDE_COST = 1.5
_IN_WIDE_INDEX = (*RANGES.values(), "kalman_flags")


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
    start = _best_start(connection, tests, access) if tests else _start(access)
    where = _where(tests)
    return Clause(f"FROM candidates {start.text} AND {where.text}", start.values + where.values)


def select(
    connection: sqlite3.Connection, statement: str, values: Sequence[float | str] = ()
) -> sqlite3.Cursor:
    """Run a SELECT that may read labels, on a file of any release."""
    return connection.execute(prologue(connection) + statement, values)


def prologue(connection: sqlite3.Connection) -> str:
    """What `select` puts before a statement."""
    return "" if is_complete(connection) else _NO_LABELS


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


def _where(tests: list[Condition]) -> Clause:
    terms = ["1"]  # true, for a query with no tests
    values: list[float | str] = []
    for test in tests:
        term = _term(test)
        if test.field in _ELSEWHERE:
            table, _ = _ELSEWHERE[test.field]
            exists = "NOT EXISTS" if test.operator == "lacks" else "EXISTS"
            terms.append(
                f"{exists} (SELECT 1 FROM {table} WHERE row = candidates.row AND {term.text})"
            )
        else:
            terms.append(term.text)
        values += term.values
    return Clause(" AND ".join(terms), values)


def _term(test: Condition) -> Clause:
    """A test in the table that has its field. For labels, it finds those that are looked for."""
    if test.field == "kalman_flags":
        comparison = ">" if test.operator == "has" else "="
        return Clause(f"instr(kalman_flags, ?) {comparison} 0", [flag_text(test.value)])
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


def _best_start(connection: sqlite3.Connection, tests: list[Condition], usual: str) -> Clause:
    """Choose how to reach the rows, by trying the tests on a sample of them.

    Left to itself, SQLite would take any range for a narrow one.
    """
    rows = last_row(connection)
    sample = random.Random(0).sample(range(1, rows + 1), min(rows, _SAMPLE))
    in_sample = f"row IN ({','.join(map(str, sample))})"

    def passing(some: list[Condition]) -> int:
        where = _where(some)
        statement = f"SELECT count(*) FROM candidates {SCAN} WHERE {in_sample} AND {where.text}"
        (count,) = select(connection, statement, where.values).fetchone()
        return count

    def on(field: str) -> list[Condition]:
        return [test for test in tests if test.field == field and test.operator != "lacks"]

    def cost(field: str) -> float:
        """Of walking the index of `field`, and fetching the rows that it cannot rule out."""
        walked = passing(on(field))
        if field in _LISTABLE:
            return walked * _FETCH_COST
        is_wide = field == "kalman_snr"
        held = _IN_WIDE_INDEX if is_wide else (field, "kalman_snr")
        fetched = passing([test for test in tests if test.field in held])
        return walked * (_WIDE_COST if is_wide else 1) + fetched * _FETCH_COST

    if passing(tests) >= _RARE:
        return _start(usual)
    fields = (*INDEXED_FIELDS, *_LISTABLE) if is_complete(connection) else INDEXED_FIELDS
    costs = {field: cost(field) for field in fields if on(field) or field == "kalman_snr"}
    cheapest = min(costs, key=costs.__getitem__)
    if costs[cheapest] > len(sample) * _SCAN_COST:
        return _start(usual if usual == BY_HEALTH else SCAN)
    return _listed_start(on(cheapest)) if cheapest in _LISTABLE else _start(by_index(cheapest))
