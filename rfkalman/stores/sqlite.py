"""The default store: one SQLite file, safe for several writing processes on one machine."""

from __future__ import annotations

import json
import math
import os
import sqlite3
import struct
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.candidate import Document, Record
from .database import Database
from .protocol import Axis, Undelivered
from .query import METHOD, NUMBER_FIELDS, RANGES, TEXTS, Query, method_of
from .sql import SCAN, last_row, matching

_FIELDS = (*RANGES.values(), *TEXTS.values())
_COLUMNS = ("candId", "precedence", *_FIELDS, "kalman_flags", METHOD, "point")
_UPSERT = f"""
INSERT INTO candidates ({", ".join(_COLUMNS)}) VALUES ({", ".join("?" * len(_COLUMNS))})
ON CONFLICT (candId) DO UPDATE SET {", ".join(f"{name} = excluded.{name}" for name in _COLUMNS[1:])}
WHERE excluded.precedence > precedence
"""
_POINT = struct.Struct(f"<{len(NUMBER_FIELDS)}d")
_ROWS_AT_ONCE = 1 << 16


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
                    rejected.append(
                        Undelivered(record, "rejected", f"it cannot be stored: {error}")
                    )
        return rejected

    def find(self, query: Query) -> Iterator[Document]:
        direction = "ASC" if query.ascending else "DESC"
        ties = [name for name in ("kalman_snr", "candId") if name != query.sort]
        order = ", ".join(
            [f"{query.sort} {direction} NULLS LAST", *(f"{name} {direction}" for name in ties)]
        )
        page = [-1 if query.limit is None else query.limit, query.offset]
        with self._database.reading() as connection:
            connection.execute("BEGIN")
            source, values = matching(connection, query, f"INDEXED BY by_{query.sort}")
            for row in connection.execute(
                f"SELECT row {source} ORDER BY {order} LIMIT ? OFFSET ?", values + page
            ):
                yield json.loads(
                    connection.execute(
                        "SELECT document FROM documents WHERE row = ?", row
                    ).fetchone()[0]
                )

    def get(self, cand_ids: Sequence[str]) -> dict[str, Document]:
        return {
            name: json.loads(text)
            for name, text in self._by_id("document", "documents", cand_ids).items()
        }

    def packed(self, cand_ids: Sequence[str]) -> dict[str, bytes]:
        return self._by_id("packed", "spectra", cand_ids)

    def count(self, query: Query) -> int:
        by_health = all(
            test.field in ("kalman_status", "kalman_flags", METHOD) for test in query.conditions()
        )
        with self._database.reading() as connection:
            source, values = matching(
                connection, query, f"INDEXED BY by_{'health' if by_health else 'kalman_snr'}"
            )
            return connection.execute(f"SELECT count(*) {source}", values).fetchone()[0]

    def matches(self, query: Query) -> _Points:
        with self._database.reading() as connection:
            source, values = matching(connection, query, SCAN)
            rows = last_row(connection) + 1
        step = _ROWS_AT_ONCE if SCAN in source else rows

        def points(first: int) -> NDArray[np.float64]:
            select = (
                f"SELECT CAST(group_concat(point, '') AS BLOB) {source} AND row BETWEEN ? AND ?"
            )
            with self._database.reading() as connection:
                (packed,) = connection.execute(
                    select, [*values, first, first + step - 1]
                ).fetchone()
            return np.frombuffer(packed or b"", "<f8").reshape(-1, len(NUMBER_FIELDS)).T.copy()

        return _Points(_in_threads(points, range(0, rows, step)))

    def tally(self) -> tuple[dict[str, int], dict[str, int]]:
        statuses, flags = Counter[str](), Counter[str]()
        with self._database.reading() as connection:
            groups = connection.execute(
                "SELECT kalman_status, kalman_flags, count(*) FROM candidates GROUP BY 1, 2"
            )
            for status, names, count in groups:
                statuses[status] += count
                flags.update(dict.fromkeys(names.split(), count))
        return dict(statuses), dict(flags)

    def close(self) -> None:
        """No connection outlives a call."""

    def _by_id(self, column: str, table: str, cand_ids: Sequence[str]) -> dict[str, Any]:
        select = (
            f"SELECT candId, {column} FROM candidates JOIN {table} USING (row) WHERE candId = ?"
        )
        with self._database.reading() as connection:
            return dict(
                row for cand_id in cand_ids for row in connection.execute(select, (cand_id,))
            )


class _Points:
    """See `Matches`. Each part is an array (field, match)."""

    def __init__(self, parts: list[NDArray[np.float64]]) -> None:
        self._parts = parts
        self.count = sum(part.shape[1] for part in parts)

    def extent(self, field: str) -> tuple[float, float] | None:
        columns = [part[NUMBER_FIELDS.index(field)] for part in self._parts]
        low = min(float(np.fmin.reduce(column, initial=math.inf)) for column in columns)
        high = max(float(np.fmax.reduce(column, initial=-math.inf)) for column in columns)
        return (low, high) if low <= high else None

    def histogram(self, *axes: Axis) -> NDArray[np.integer]:
        shape = [
            len(axis.edges) + 1 for axis in axes
        ]  # with a bin at each end; NaN sorts into the last

        def counts(part: NDArray[np.float64]) -> NDArray[np.integer]:
            cells: Any = 0
            for axis, size in zip(axes, shape, strict=True):
                cells = cells * size + np.searchsorted(
                    axis.edges, part[NUMBER_FIELDS.index(axis.field)], "right"
                )
            return np.bincount(cells, minlength=math.prod(shape))

        return np.sum(_in_threads(counts, self._parts), axis=0).reshape(shape)[
            (slice(1, -1),) * len(axes)
        ]


def _in_threads(work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
        return list(pool.map(work, items))


def _write(connection: sqlite3.Connection, record: Record) -> None:
    document = record.document
    text = json.dumps(document, allow_nan=False)
    point = _POINT.pack(*(document.get(name, math.nan) for name in NUMBER_FIELDS))
    flags = "".join(f" {flag} " for flag in document.get("kalman_flags", ()))
    values = (
        record.id,
        record.precedence,
        *map(document.get, _FIELDS),
        flags,
        method_of(document),
        point,
    )
    if not connection.execute(_UPSERT, values).rowcount:
        return
    (row,) = connection.execute(
        "SELECT row FROM candidates WHERE candId = ?", (record.id,)
    ).fetchone()
    connection.execute("INSERT OR REPLACE INTO documents VALUES (?, ?)", (row, text))
    if record.packed is not None:
        connection.execute("INSERT OR REPLACE INTO spectra VALUES (?, ?)", (row, record.packed))
