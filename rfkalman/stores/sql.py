"""A `Query` as SQL. Field names come from `Query`'s own tables; all that a user typed is bound."""

from __future__ import annotations

import random
import sqlite3
from typing import NamedTuple

from .query import RANGES, TEXTS, Condition, Query

# Ways to reach the rows: through the table itself, or an index of database.py's schema.
SCAN = "NOT INDEXED"
BY_HEALTH = "INDEXED BY by_health"
BY_SNR = "INDEXED BY by_kalman_snr"

# Each of these is a column with an index of its own.
INDEXED_FIELDS = (*RANGES.values(), *TEXTS.values())

# Matches are rare if fewer than 8 of 400 sampled rows pass, which is 2%.
_SAMPLE = 400
_RARE = 8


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
        access = _best_access(connection, tests, access)
    where = _where(tests)
    return Clause(f"FROM candidates {access} WHERE {where.text}", where.values)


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
    for field, operator, value in tests:
        if field == "kalman_flags":
            comparison = ">" if operator == "has" else "="
            terms.append(f"instr(kalman_flags, ?) {comparison} 0")
            values.append(flag_text(value))
        else:
            terms.append(f"{field} {operator} ?")
            values.append(value)
    return Clause(" AND ".join(terms), values)


def _best_access(connection: sqlite3.Connection, tests: list[Condition], usual: str) -> str:
    """Choose an index by trying the tests on a sample of rows.

    Left to itself, SQLite would take any range for a narrow one.
    """
    rows = last_row(connection)
    sample = random.Random(0).sample(range(1, rows + 1), min(rows, _SAMPLE))
    in_sample = f"row IN ({','.join(map(str, sample))})"

    def passing(some: list[Condition]) -> int:
        where = _where(some)
        select = f"SELECT count(*) FROM candidates {SCAN} WHERE {in_sample} AND {where.text}"
        (count,) = connection.execute(select, where.values).fetchone()
        return count

    if passing(tests) >= _RARE:
        return usual
    counts = []
    for field in INDEXED_FIELDS:
        if on_field := [test for test in tests if test.field == field]:
            counts.append((passing(on_field), field))
    fewest, rarest = min(counts, default=(_SAMPLE, ""))
    if fewest < _RARE:
        return by_index(rarest)
    if usual in (SCAN, BY_HEALTH):
        return usual
    # This index holds every number and the flags, so walking it needs no look at the table.
    return BY_SNR
