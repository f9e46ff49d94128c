"""Asking the `Screen` in ``rfkalman watch``, over a Unix socket.

A message is a length, that many bytes of JSON, and then the plain numbers of the arrays that this
lists. So reading one runs no code. The socket has one of Linux's abstract names, which no other
machine can reach and no failing disk can stall. Each end hangs up on any account but its own.

A connection has one question. ``plan`` gets a `Plan`. ``choose`` gets a ``cut`` for each trigger
whose visibilities are wanted, and at last a `Choice`. Either may get a ``refusal`` instead.
"""

import hashlib
import json
import os
import socket
import struct
import time
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, Iterator, List, Optional

import numpy as np

from .bundle import Bundle, new_bundle
from .description import Row, Trigger, location_of
from .lowered_search import Choice, Cut, NoRescueError, Plan, Request, Screen, SearchSize
from .visibilities import Extent

PROTOCOL_VERSION = 1

_PLAN_WAIT_S = 1.0
_SILENCE_S = 2.0  # the longest wait for one message
_GRACE_S = 3.0  # over the time for screening, in which the last trigger is finished
_LENGTH = struct.Struct("<I")
_CREDENTIALS = struct.Struct("3i")  # process, user and group
_DTYPES = ("<c8", "<c16", "<f4", "<f8")
_LARGEST_BYTES = 1 << 30
_BUFFER_BYTES = 1 << 23  # as far as the system allows; a whole row then goes without a pause


def address_of(folder: Path) -> str:
    """Where this account's ``watch`` of a `folder`, whose links are resolved, listens."""
    return f"\0rfkalman-{os.geteuid()}-{hashlib.sha256(os.fsencode(str(folder))).hexdigest()[:32]}"


class Channel:
    """One end of a connection. A message that takes over `wait_s` raises ``socket.timeout``."""

    def __init__(self, connection: socket.socket, wait_s: float) -> None:
        credentials = connection.getsockopt(
            socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size
        )
        if _CREDENTIALS.unpack(credentials)[1] != os.geteuid():
            raise PermissionError("the other end belongs to another account")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        self._connection = connection
        self._wait_s = wait_s

    def send(self, bundle: Bundle) -> None:
        """Send one message."""
        deadline = time.monotonic() + self._wait_s
        arrays = {name: np.ascontiguousarray(array) for name, array in bundle.arrays.items()}
        listed = [(name, array.dtype.str, array.shape) for name, array in arrays.items()]
        header = {"version": PROTOCOL_VERSION, "manifest": bundle.manifest, "arrays": listed}
        text = json.dumps(header).encode()
        for part in (memoryview(_LENGTH.pack(len(text)) + text), *map(_bytes_of, arrays.values())):
            self._wait_until(deadline)
            self._connection.sendall(part)

    def receive(self) -> Bundle:
        """The next message. One in another version of the protocol raises `NoRescueError`."""
        deadline = time.monotonic() + self._wait_s
        (length,) = _LENGTH.unpack(self._read("u1", [_LENGTH.size], deadline).tobytes())
        header = json.loads(self._read("u1", [length], deadline).tobytes().decode())
        if header["version"] != PROTOCOL_VERSION:
            raise NoRescueError("version")
        arrays = {}
        for name, dtype, shape in header["arrays"]:
            if dtype not in _DTYPES:
                raise ValueError(f"a message holds an array of type {dtype!r}")
            arrays[name] = self._read(dtype, shape, deadline)
        return Bundle(header["manifest"], arrays)

    def _read(self, dtype: str, shape: Any, deadline: float) -> np.ndarray:
        if np.prod(shape, dtype=float) * np.dtype(dtype).itemsize > _LARGEST_BYTES:
            raise ValueError(f"a message is too large, with a part of shape {shape}")
        array = np.empty(shape, dtype)
        unfilled = _bytes_of(array)
        while len(unfilled):
            self._wait_until(deadline)
            count = self._connection.recv_into(unfilled)
            if not count:
                raise ConnectionResetError("the other end has hung up")
            unfilled = unfilled[count:]
        return array

    def _wait_until(self, deadline: float) -> None:
        self._connection.settimeout(max(deadline - time.monotonic(), 1e-3))


def _bytes_of(array: np.ndarray) -> memoryview:
    return array.reshape(-1).view(np.uint8).data


class RemoteScreen(Screen):
    """That of the ``watch`` which follows a `spool`, or a folder that holds it."""

    def __init__(self, spool: Path) -> None:
        spool = Path(os.path.realpath(str(spool)))
        self._addresses = [address_of(folder) for folder in (spool, *spool.parents)]

    def plan(self, size: SearchSize) -> Plan:
        with self._connected(_PLAN_WAIT_S) as channel:
            channel.send(new_bundle("plan", size=size))
            return Plan(*_answer(channel)["plan"])

    def choose(self, request: Request, cut: Cut) -> Choice:
        deadline = time.monotonic() + request.seconds + _GRACE_S
        question = new_bundle("choose", own=request.own, seconds=request.seconds)
        question.add(request.faint)
        cutter = _Cutter(cut, [trigger.row for trigger in request.faint.triggers])
        with self._connected(_SILENCE_S) as channel:
            channel.send(question)
            while True:
                answer = _answer(channel)
                if answer["kind"] == "choice":
                    added, screened, stopped_at = answer["choice"]
                    return Choice([tuple(location) for location in added], screened, stopped_at)
                if time.monotonic() > deadline:
                    raise NoRescueError("slow")
                reply = new_bundle("trigger")
                reply.add_trigger(cutter.cut(answer["row"], Extent(answer["extent"])))
                channel.send(reply)
                cutter.cut_ahead_of(answer["row"])

    @contextmanager
    def _connected(self, wait_s: float) -> Iterator[Channel]:
        with closing(socket.socket(socket.AF_UNIX)) as connection:
            connection.setblocking(False)  # a stopped watch's queue of connections may be full
            if not any(connection.connect_ex(address) == 0 for address in self._addresses):
                raise NoRescueError("absent")
            try:
                yield Channel(connection, wait_s)
            except socket.timeout:
                raise NoRescueError("slow") from None
            except PermissionError:
                raise NoRescueError("absent") from None
            except ConnectionError:
                raise NoRescueError("killed") from None


class _Cutter:
    """While ``watch`` scores one of the `rows`, it cuts what will most likely be wanted next."""

    def __init__(self, cut: Cut, rows: List[Row]) -> None:
        self._cut = cut
        self._next_rows = {location_of(row): after for row, after in zip(rows, rows[1:])}
        self._ahead: Optional[Trigger] = None

    def cut(self, row: Row, extent: Extent) -> Trigger:
        if extent == Extent.SUMMED_ROW and self._ahead is not None and self._ahead.row == row:
            return self._ahead
        return self._cut(row, extent)

    def cut_ahead_of(self, row: Row) -> None:
        after = self._next_rows.get(location_of(row))
        if after is not None:
            self._ahead = self.cut(after, Extent.SUMMED_ROW)


def _answer(channel: Channel) -> Any:
    manifest = channel.receive().manifest
    if manifest["kind"] == "refusal":
        raise NoRescueError(manifest["reason"])
    return manifest
