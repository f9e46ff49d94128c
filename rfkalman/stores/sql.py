"""A `Query` as SQL. Field names come from `Query`'s own tables, and everything a user typed is bound."""

from __future__ import annotations

import random
import sqlite3
from typing import Any

from .query import RANGES, TEXTS, Condition, Query

SCAN = "NOT INDEXED"
_INDEXED = (*RANGES.values(), *TEXTS.values())
_SAMPLE = 400
_RARE = 8  # of the sample


def matching(connection: sqlite3.Connection, query: Query, access: str) -> tuple[str, list[Any]]:
    """The FROM and WHERE clauses, and their values. `access` is the way to go if matches are plentiful."""
    tests = query.conditions()
    where, values = _where(tests)
    return (
        f"FROM candidates {_access(connection, tests, access) if tests else access} WHERE {where}",
        values,
    )


def last_row(connection: sqlite3.Connection) -> int:
    return connection.execute("SELECT coalesce(max(row), 0) FROM candidates").fetchone()[0]


def _where(tests: list[Condition]) -> tuple[str, list[Any]]:
    clauses, values = ["1"], []
    for field, operator, value in tests:
        if field == "kalman_flags":
            clauses.append(f"instr(kalman_flags, ?) {'>' if operator == 'has' else '='} 0")
            values.append(f" {value} ")
        else:
            clauses.append(f"{field} {operator} ?")
            values.append(value)
    return " AND ".join(clauses), values


def _access(connection: sqlite3.Connection, tests: list[Condition], usual: str) -> str:
    """Choose an index by trying the tests on a sample. SQLite itself would take any range for a narrow one."""
    rows = last_row(connection)
    sample = ",".join(map(str, random.Random(0).sample(range(1, rows + 1), min(rows, _SAMPLE))))

    def passing(some: list[Condition]) -> int:
        where, values = _where(some)
        select = f"SELECT count(*) FROM candidates {SCAN} WHERE row IN ({sample}) AND {where}"
        return connection.execute(select, values).fetchone()[0]

    if passing(tests) >= _RARE:
        return usual
    fields = [field for field in _INDEXED if any(test.field == field for test in tests)]
    counts = [(passing([test for test in tests if test.field == field]), field) for field in fields]
    count, field = min(counts, default=(_SAMPLE, ""))
    if count < _RARE:
        return f"INDEXED BY by_{field}"
    # This index holds every number and the flags, so walking it needs no look at the table.
    return usual if usual in (SCAN, "INDEXED BY by_health") else "INDEXED BY by_kalman_snr"
