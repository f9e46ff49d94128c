"""The default store: one SQLite file, safe for several writing processes on one machine."""

from __future__ import annotations

import json
import math
import sqlite3
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..candidate import Document, Record
from .database import Database
from .protocol import Axis, Undelivered
from .query import METHOD, NUMBER_FIELDS, RANGES, TEXTS, Condition, Query, method_of

_FIELDS = (*RANGES.values(), *TEXTS.values())
_COLUMNS = ("candId", "precedence", *_FIELDS, "kalman_flags", METHOD, "point")
_UPSERT = f"""
INSERT INTO candidates ({", ".join(_COLUMNS)}) VALUES ({", ".join("?" * len(_COLUMNS))})
ON CONFLICT (candId) DO UPDATE SET {", ".join(f"{name} = excluded.{name}" for name in _COLUMNS[1:])}
WHERE excluded.precedence > precedence
"""
_POINT = struct.Struct(f"<{len(NUMBER_FIELDS)}d")
_ROWS_AT_ONCE = 1 << 18
_SELECTIVE = ("scanId", "datasetId", "source")


class SqliteStore:
    """See `Store`."""

    def __init__(self, path: Path, read_only: bool = False) -> None:
        self._database = Database(path, read_only)

    def put(self, records: Sequence[Record]) -> list[Undelivered]:
        rejected = []
        with self._database.writing() as connection:
            for record in records:
                try:
                    _write(connection, record)
                except (ValueError, TypeError, struct.error, sqlite3.ProgrammingError) as error:
                    rejected.append(Undelivered(record, "rejected", f"it cannot be stored: {error}"))
        return rejected

    def find(self, query: Query) -> Iterator[Document]:
        where, values = _where(query)
        direction = "ASC" if query.ascending else "DESC"
        ties = [name for name in ("kalman_snr", "candId") if name != query.sort]
        order = ", ".join([f"{query.sort} {direction} NULLS LAST", *(f"{name} {direction}" for name in ties)])
        rows = f"SELECT row FROM candidates {_access(query, query.sort)} {where} ORDER BY {order}"
        rows += " LIMIT ? OFFSET ?"
        with self._database.reading() as connection:
            connection.execute("BEGIN")
            for (row,) in connection.execute(rows, [*values, -1 if query.limit is None else query.limit, query.offset]):
                yield json.loads(
                    connection.execute("SELECT document FROM documents WHERE row = ?", (row,)).fetchone()[0]
                )

    def get(self, cand_ids: Sequence[str]) -> dict[str, Document]:
        return {name: json.loads(text) for name, text in self._by_id("document", "documents", cand_ids).items()}

    def packed(self, cand_ids: Sequence[str]) -> dict[str, bytes]:
        return self._by_id("packed", "spectra", cand_ids)

    def count(self, query: Query) -> int:
        where, values = _where(query)
        by_health = all(test.field in ("kalman_status", "kalman_flags", METHOD) for test in query.conditions())
        access = "INDEXED BY by_health" if by_health else _access(query, "kalman_snr")
        with self._database.reading() as connection:
            return connection.execute(f"SELECT count(*) FROM candidates {access} {where}", values).fetchone()[0]

    def matches(self, query: Query) -> _Points:
        where, values = _where(query)
        access = _access(query, None)
        select = f"SELECT CAST(group_concat(point, '') AS BLOB) FROM candidates {access} {where}"
        with self._database.reading() as connection:
            connection.execute("BEGIN")
            last = connection.execute("SELECT coalesce(max(row), 0) FROM candidates").fetchone()[0]
            step = _ROWS_AT_ONCE if access == "NOT INDEXED" else last + 1
            parts = [
                connection.execute(f"{select} AND row BETWEEN ? AND ?", [*values, first, first + step - 1]).fetchone()[
                    0
                ]
                for first in range(0, last + 1, step)
            ]
        return _Points([np.frombuffer(part, "<f8").reshape(-1, len(NUMBER_FIELDS)) for part in parts if part])

    def tally(self) -> tuple[dict[str, int], dict[str, int]]:
        statuses, flags = Counter[str](), Counter[str]()
        with self._database.reading() as connection:
            groups = connection.execute("SELECT kalman_status, kalman_flags, count(*) FROM candidates GROUP BY 1, 2")
            for status, names, count in groups:
                statuses[status] += count
                flags.update(dict.fromkeys(names.split(), count))
        return dict(statuses), dict(flags)

    def close(self) -> None:
        """No connection outlives a call."""

    def _by_id(self, column: str, table: str, cand_ids: Sequence[str]) -> dict[str, Any]:
        select = f"SELECT candId, {column} FROM candidates JOIN {table} USING (row) WHERE candId = ?"
        with self._database.reading() as connection:
            return dict(row for cand_id in cand_ids for row in connection.execute(select, (cand_id,)))


class _Points:
    """See `Matches`. It holds 56 bytes for each."""

    def __init__(self, parts: list[NDArray[np.float64]]) -> None:
        self._parts = parts
        self.count = sum(len(part) for part in parts)
        self._columns: dict[str, NDArray[np.float64]] = {}

    def extent(self, field: str) -> tuple[float, float] | None:
        values = self._column(field)
        low = float(np.fmin.reduce(values, initial=math.inf))
        return None if low == math.inf else (low, float(np.fmax.reduce(values)))

    def histogram(self, *axes: Axis) -> NDArray[np.integer]:
        cells: Any = 0
        for axis in axes:  # with a bin at each end for what is outside; NaN sorts into the last
            cells = cells * (len(axis.edges) + 1) + np.searchsorted(axis.edges, self._column(axis.field), "right")
        shape = [len(axis.edges) + 1 for axis in axes]
        return np.bincount(cells, minlength=math.prod(shape)).reshape(shape)[(slice(1, -1),) * len(axes)]

    def _column(self, field: str) -> NDArray[np.float64]:
        if field not in self._columns:
            index = NUMBER_FIELDS.index(field)
            self._columns[field] = np.concatenate([np.empty(0), *(part[:, index] for part in self._parts)])
        return self._columns[field]


def _write(connection: sqlite3.Connection, record: Record) -> None:
    document = record.document
    text = json.dumps(document, allow_nan=False)
    point = _POINT.pack(*(document.get(name, math.nan) for name in NUMBER_FIELDS))
    flags = "".join(f" {flag} " for flag in document.get("kalman_flags", ()))
    values = (record.id, record.precedence, *map(document.get, _FIELDS), flags, method_of(document), point)
    if not connection.execute(_UPSERT, values).rowcount:
        return
    (row,) = connection.execute("SELECT row FROM candidates WHERE candId = ?", (record.id,)).fetchone()
    connection.execute("INSERT OR REPLACE INTO documents VALUES (?, ?)", (row, text))
    if record.packed is not None:
        connection.execute("INSERT OR REPLACE INTO spectra VALUES (?, ?)", (row, record.packed))


def _where(query: Query) -> tuple[str, list[Any]]:
    """Field names come from `Query`'s own tables; everything a user typed is bound."""
    tests = query.conditions()
    values = [f" {test.value} " if test.field == "kalman_flags" else test.value for test in tests]
    return "WHERE " + " AND ".join(["1", *map(_sql, tests)]), values


def _sql(test: Condition) -> str:
    if test.field == "kalman_flags":
        return f"instr(kalman_flags, ?) {'>' if test.operator == 'has' else '='} 0"
    return f"{test.field} {test.operator} ?"


def _access(query: Query, sort: str | None) -> str:
    """Which index to use. Without statistics SQLite would take any range for a narrow one."""
    tests = query.conditions()
    tested = {test.field for test in tests}
    selective = [name for name in _SELECTIVE if name in tested]
    if query.status not in (None, "ok"):
        selective.append("kalman_status")
    if selective:
        return f"INDEXED BY by_{selective[0]}"
    if sort is None:
        return "NOT INDEXED"
    return f"INDEXED BY by_{sort}" if sort == "kalman_snr" or tested <= {sort, "kalman_snr"} else "NOT INDEXED"
