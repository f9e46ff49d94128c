"""The default store: one SQLite file, safe for several writing processes on one machine."""

from __future__ import annotations

import json
import sqlite3
import struct
from array import array
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ...model.arrays import Floats
from ...model.candidate import RANK, Document, Record
from ...model.exposure import EXPOSURE
from ...model.known import amended, lasting
from ...model.labels import entry_of, label_fields, labels_of, without_labels
from ..labels import check_label, user_name
from ..protocol import MOST_SOURCES, Choice, Outcome, Pruned, Store, Undelivered, Written
from ..query import KEPT, METHOD, Query, method_of
from ..rules import Claim, verdict
from . import queries
from .connection import Database, holds
from .queries import Points, in_threads, point_of, unpacked

_REPLACED = ("precedence", *queries.INDEXED_FIELDS, "kalman_flags", METHOD, "point")
_COLUMNS = ("candId", *_REPLACED)
_UPSERT = f"""
INSERT INTO candidates ({", ".join(_COLUMNS)}) VALUES ({", ".join("?" for _ in _COLUMNS)})
ON CONFLICT (candId) DO UPDATE SET {", ".join(f"{name} = excluded.{name}" for name in _REPLACED)}
"""
_HOLDER = "SELECT precedence, document FROM candidates JOIN documents USING (row) WHERE candId = ?"
_ROW = "SELECT row FROM candidates WHERE candId = ?"
_AMEND = f"UPDATE documents SET document = ? WHERE row = ({_ROW})"
# A document is kept without its labels, so that writing a score cannot touch them.
_DOCUMENT = """
SELECT document, (SELECT json_group_object(user, label) FROM labels WHERE row = documents.row)
FROM documents
"""
_UNLABELLED = "NOT EXISTS (SELECT 1 FROM labels WHERE row = candidates.row)"
# A candidate that has been scored again or labelled since it was chosen keeps its spectrum.
_PRUNE = f"""
DELETE FROM spectra
WHERE row = (SELECT row FROM candidates WHERE row = ? AND precedence = ? AND {_UNLABELLED})
"""
# There are none, unless someone has deleted candidates by hand.
_ORPHANS = "FROM spectra WHERE row NOT IN (SELECT row FROM candidates JOIN documents USING (row))"
_HEALTH_FIELDS = ("kalman_status", "kalman_flags", METHOD)  # all that `queries.BY_HEALTH` holds
_ROWS_AT_ONCE = 1 << 16  # one thread's share of a scan
_PAGE = 2000  # rows in one transaction

# A document, and its labels by user, as JSON.
_Texts = tuple[str, str]


class SqliteStore(Store):
    """See `Store`."""

    def __init__(self, path: Path, read_only: bool = False) -> None:
        self._database = Database(path, read_only)

    def write(self, records: Sequence[Record]) -> list[Outcome]:
        outcomes: list[Outcome] = []
        with self._database.writing() as connection:
            for record in records:
                try:
                    keep = (
                        _keep_exposure if record.document["kalman_status"] == EXPOSURE else _merge
                    )
                    outcomes.append(keep(connection, record))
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

    def label(self, cand_ids: Sequence[str], label: str | None, user: str) -> list[str]:
        check_label(label)
        user = user_name(user)
        unknown = []
        with self._database.writing() as connection:
            for cand_id in dict.fromkeys(cand_ids):
                if found := connection.execute(_ROW, (cand_id,)).fetchone():
                    _set_label(connection, found[0], user, label)
                else:
                    unknown.append(cand_id)
        return unknown

    def amend(self, changes: Mapping[str, Document]) -> None:
        cand_ids = list(changes)
        for start in range(0, len(cand_ids), _PAGE):
            with self._database.writing() as connection:
                for cand_id in cand_ids[start : start + _PAGE]:
                    for _, text in connection.execute(_HOLDER, (cand_id,)).fetchall():
                        document = amended(json.loads(text), changes[cand_id])
                        connection.execute(_AMEND, (json.dumps(document, allow_nan=False), cand_id))

    def exposures(self) -> Iterator[Document]:
        if not self._database.read(lambda connection: holds(connection, "exposures")):
            return
        select = f"SELECT id, document FROM exposures WHERE id > ? ORDER BY id LIMIT {_PAGE}"
        last = ""
        while page := self._select(select, [last]):
            yield from (json.loads(text) for _, text in page)
            last = page[-1][0]

    def find(self, query: Query) -> Iterator[Document]:
        # No lock is held while the caller works, so past the first page a document may be newer
        # than its place in the order.
        def first_page(connection: sqlite3.Connection) -> tuple[array[int], list[_Texts]]:
            rows = queries.ranked_rows(connection, query)
            return rows, _texts(connection, rows[:_PAGE])

        rows, texts = self._database.read(first_page)
        yield from map(_document_of, texts)
        for start in range(_PAGE, len(rows), _PAGE):
            texts = self._database.read(partial(_texts, rows=rows[start : start + _PAGE]))
            yield from map(_document_of, texts)

    def get(self, cand_ids: Sequence[str]) -> dict[str, Document]:
        found = self._by_id(_DOCUMENT, cand_ids)
        return {cand_id: _document_of(texts) for cand_id, texts in found.items()}

    def packed(self, cand_ids: Sequence[str]) -> dict[str, bytes]:
        found = self._by_id("SELECT packed FROM spectra", cand_ids)
        return {cand_id: packed for cand_id, (packed,) in found.items()}

    def count(self, query: Query) -> int:
        by_health = all(test.field in _HEALTH_FIELDS for test in query.conditions())
        source = self._matching(query, queries.BY_HEALTH if by_health else queries.BY_SNR)
        ((count,),) = self._select(f"SELECT count(*) {source.text}", source.values)
        return count

    def matches(self, query: Query) -> Points:
        source = self._matching(query, queries.SCAN)
        rows = self._database.read(queries.last_row) + 1
        # Only a scan can be split by row number. Each part would walk the whole of an index.
        step = _ROWS_AT_ONCE if queries.is_scan(source) else rows
        joined = "CAST(group_concat(point, '') AS BLOB)"
        select = f"SELECT {joined} {source.text} AND row BETWEEN ? AND ?"

        def points_from(first: int) -> Floats:
            ((points,),) = self._select(select, [*source.values, first, first + step - 1])
            return unpacked(points or b"")

        return Points(in_threads(points_from, range(0, rows, step)))

    def tally(self) -> tuple[dict[str, int], dict[str, int]]:
        statuses = Counter[str]()
        flags = Counter[str]()
        select = "SELECT kalman_status, kalman_flags, count(*) FROM candidates GROUP BY 1, 2"
        for status, names, count in self._select(select):
            statuses[status] += count
            flags.update(dict.fromkeys(names.split(), count))
        return dict(statuses), dict(flags)

    def sources(self) -> list[str]:
        select = "SELECT DISTINCT source FROM candidates WHERE source > '' ORDER BY source LIMIT ?"
        return [str(name) for (name,) in self._select(select, [MOST_SOURCES])]

    def last_scored_us(self) -> int | None:
        ((latest,),) = self._select(f"SELECT max(precedence % {RANK}) FROM candidates")
        return latest

    def prune(self, choice: Choice, dry_run: bool = False) -> Pruned:
        where, values = _chosen(choice)
        found = self._select(
            f"SELECT row, precedence FROM spectra JOIN candidates USING (row) "
            f"WHERE {where} AND {_UNLABELLED}",
            values,
        )
        for start in range(0, 0 if dry_run else len(found), _PAGE):
            with self._database.writing() as connection:
                connection.executemany(_PRUNE, found[start : start + _PAGE])
        ((orphans,),) = self._select(f"SELECT count(*) {_ORPHANS}")
        if orphans and not dry_run:
            with self._database.writing() as connection:
                connection.execute(f"DELETE {_ORPHANS}")
        return Pruned(len(found), orphans)

    def close(self) -> None:
        """No connection outlives a call."""

    def _by_id(self, select: str, cand_ids: Sequence[str]) -> dict[str, Any]:
        """What `select` gives for each of those candidates that has a row in its table."""

        def look_up(connection: sqlite3.Connection) -> dict[str, Any]:
            statement = f"{queries.prologue(connection)}{select} WHERE row = ({_ROW})"
            return {
                name: found for name in cand_ids for found in connection.execute(statement, (name,))
            }

        return self._database.read(look_up)

    def _matching(self, query: Query, access: str) -> queries.Clause:
        return self._database.read(lambda connection: queries.matching(connection, query, access))

    def _select(self, statement: str, values: Sequence[float | str] = ()) -> list[Any]:
        return self._database.read(
            lambda connection: list(queries.select(connection, statement, values))
        )


def _texts(connection: sqlite3.Connection, rows: Sequence[int]) -> list[_Texts]:
    select = f"{queries.prologue(connection)}{_DOCUMENT} WHERE row = ?"
    return [texts for row in rows for texts in connection.execute(select, (row,))]


def _document_of(texts: _Texts) -> Document:
    document, labels = texts
    if labels == "{}":
        return json.loads(document)
    return json.loads(document) | label_fields(json.loads(labels))


def _chosen(choice: Choice) -> tuple[str, list[float | str]]:
    """A `Choice` as SQL."""
    terms = []
    values: list[float | str] = []
    if choice.before_us is not None:
        terms.append(f"precedence % {RANK} < ?")
        values.append(choice.before_us)
    if choice.below_snr is not None:
        terms.append("coalesce(kalman_snr, snr1) < ?")
        values.append(choice.below_snr)
    return " AND ".join(terms) or "0", values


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
        document = outcome.record.document | lasting(holder or {})
        row = _write(connection, replace(outcome.record, document=document))
        if outcome.kind == "added":
            for user, label in labels_of(record.document).items():
                _set_label(connection, row, user, label)
    return outcome


def _keep_exposure(connection: sqlite3.Connection, record: Record) -> Written:
    text = json.dumps(record.document, allow_nan=False)
    connection.execute("INSERT OR REPLACE INTO exposures VALUES (?, ?)", (record.id, text))
    return Written(record, "added")


def _set_label(connection: sqlite3.Connection, row: int, user: str, label: str | None) -> None:
    if label is None:
        connection.execute("DELETE FROM labels WHERE row = ? AND user = ?", (row, user))
    else:
        values = (row, user, label, entry_of(user, label))
        connection.execute("INSERT OR REPLACE INTO labels VALUES (?, ?, ?, ?)", values)


def _write(connection: sqlite3.Connection, record: Record) -> int:
    """Store the record but for its labels, and return its row."""
    document = without_labels(record.document)
    text = json.dumps(document, allow_nan=False)
    point = point_of(document)
    flags = "".join(map(queries.flag_text, document.get("kalman_flags", ())))
    indexed = map(document.get, queries.INDEXED_FIELDS)
    values = (record.id, record.precedence, *indexed, flags, method_of(document), point)
    connection.execute(_UPSERT, values)
    (row,) = connection.execute(_ROW, (record.id,)).fetchone()
    connection.execute("INSERT OR REPLACE INTO documents VALUES (?, ?)", (row, text))
    if record.packed is None:  # an older spectrum is not the one that this score was made from
        connection.execute("DELETE FROM spectra WHERE row = ?", (row,))
    else:
        connection.execute("INSERT OR REPLACE INTO spectra VALUES (?, ?)", (row, record.packed))
    return row
