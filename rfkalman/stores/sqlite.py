"""The default store: one SQLite file, safe for several writing processes on one machine."""

from __future__ import annotations

import json
import sqlite3
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ..model.arrays import Floats
from ..model.candidate import Document, Record
from . import sql
from .database import Database
from .merging import Claim, verdict
from .points import Points, in_threads, point_of, unpacked
from .protocol import Store, Undelivered, Written
from .query import KEPT, METHOD, Query, method_of

_REPLACED = ("precedence", *sql.INDEXED_FIELDS, "kalman_flags", METHOD, "point")
_COLUMNS = ("candId", *_REPLACED)
_UPSERT = f"""
INSERT INTO candidates ({", ".join(_COLUMNS)}) VALUES ({", ".join("?" for _ in _COLUMNS)})
ON CONFLICT (candId) DO UPDATE SET {", ".join(f"{name} = excluded.{name}" for name in _REPLACED)}
"""
_HOLDER = "SELECT precedence, document FROM candidates JOIN documents USING (row) WHERE candId = ?"
_HEALTH_FIELDS = ("kalman_status", "kalman_flags", METHOD)  # all that `sql.BY_HEALTH` holds
_ROWS_AT_ONCE = 1 << 16  # one thread's share of a scan
_NO_LIMIT = -1


class SqliteStore(Store):
    """See `Store`."""

    def __init__(self, path: Path, read_only: bool = False) -> None:
        self._database = Database(path, read_only)

    def write(self, records: Sequence[Record]) -> list[Written | Undelivered]:
        outcomes: list[Written | Undelivered] = []
        with self._database.writing() as connection:
            for record in records:
                try:
                    outcomes.append(_merge(connection, record))
                except (ValueError, TypeError, struct.error, sqlite3.ProgrammingError) as error:
                    reason = f"it cannot be stored: {error}"
                    outcomes.append(Undelivered(record, "rejected", reason))
        return outcomes

    def keep(self, documents: Sequence[Document]) -> None:
        with self._database.writing() as connection:
            connection.executemany(
                f"UPDATE candidates SET {METHOD} = ? WHERE candId = ? AND {METHOD} = ?",
                [(KEPT, document["candId"], method_of(document)) for document in documents],
            )

    def find(self, query: Query) -> Iterator[Document]:
        limit = _NO_LIMIT if query.limit is None else query.limit
        with self._database.reading() as connection:
            connection.execute("BEGIN")  # so that rows and documents come from one moment
            source = sql.matching(connection, query, sql.by_index(query.sort))
            select = f"SELECT row {source.text} ORDER BY {_order(query)} LIMIT ? OFFSET ?"
            for row in connection.execute(select, [*source.values, limit, query.offset]):
                found = connection.execute("SELECT document FROM documents WHERE row = ?", row)
                (text,) = found.fetchone()
                yield json.loads(text)

    def get(self, cand_ids: Sequence[str]) -> dict[str, Document]:
        texts = self._by_id("document", "documents", cand_ids)
        return {cand_id: json.loads(text) for cand_id, text in texts.items()}

    def packed(self, cand_ids: Sequence[str]) -> dict[str, bytes]:
        return self._by_id("packed", "spectra", cand_ids)

    def count(self, query: Query) -> int:
        by_health = all(test.field in _HEALTH_FIELDS for test in query.conditions())
        with self._database.reading() as connection:
            source = sql.matching(connection, query, sql.BY_HEALTH if by_health else sql.BY_SNR)
            select = f"SELECT count(*) {source.text}"
            (count,) = connection.execute(select, source.values).fetchone()
        return count

    def matches(self, query: Query) -> Points:
        with self._database.reading() as connection:
            source = sql.matching(connection, query, sql.SCAN)
            rows = sql.last_row(connection) + 1
        # Only a scan can be split by row number. Each part would walk the whole of an index.
        step = _ROWS_AT_ONCE if sql.SCAN in source.text else rows
        joined = "CAST(group_concat(point, '') AS BLOB)"
        select = f"SELECT {joined} {source.text} AND row BETWEEN ? AND ?"

        def points_from(first: int) -> Floats:
            values = [*source.values, first, first + step - 1]
            with self._database.reading() as connection:
                (points,) = connection.execute(select, values).fetchone()
            return unpacked(points or b"")

        return Points(in_threads(points_from, range(0, rows, step)))

    def tally(self) -> tuple[dict[str, int], dict[str, int]]:
        statuses = Counter[str]()
        flags = Counter[str]()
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
        found: dict[str, Any] = {}
        with self._database.reading() as connection:
            for cand_id in cand_ids:
                found.update(connection.execute(select, (cand_id,)))
        return found


def _order(query: Query) -> str:
    direction = "ASC" if query.ascending else "DESC"
    ties = [f"{name} {direction}" for name in ("kalman_snr", "candId") if name != query.sort]
    return ", ".join([f"{query.sort} {direction} NULLS LAST", *ties])


def _merge(connection: sqlite3.Connection, record: Record) -> Written:
    """Find the record's place, and store it there if it wins."""
    claim = Claim(record)
    while True:
        precedence, text = connection.execute(_HOLDER, (claim.id,)).fetchone() or (None, "null")
        holder = json.loads(text)
        if claim.settles(holder):
            break
    outcome = Written(claim.record, verdict(record, holder or {}, precedence))
    if outcome.kind in ("added", "replaced"):
        _write(connection, outcome.record)
    return outcome


def _write(connection: sqlite3.Connection, record: Record) -> None:
    document = record.document
    text = json.dumps(document, allow_nan=False)
    point = point_of(document)
    flags = "".join(map(sql.flag_text, document.get("kalman_flags", ())))
    indexed = map(document.get, sql.INDEXED_FIELDS)
    values = (record.id, record.precedence, *indexed, flags, method_of(document), point)
    connection.execute(_UPSERT, values)
    (row,) = connection.execute(
        "SELECT row FROM candidates WHERE candId = ?", (record.id,)
    ).fetchone()
    connection.execute("INSERT OR REPLACE INTO documents VALUES (?, ?)", (row, text))
    if record.packed is None:  # an older spectrum is not the one that this score was made from
        connection.execute("DELETE FROM spectra WHERE row = ?", (row,))
    else:
        connection.execute("INSERT OR REPLACE INTO spectra VALUES (?, ?)", (row, record.packed))
