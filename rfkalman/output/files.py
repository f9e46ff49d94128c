"""Writing a user's file so that a failure leaves the old one, or none."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import RfkalmanError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a path to write to, which takes the place of `path` once the block ends well.

    A device or a pipe, such as /dev/stdout, must not be replaced, so it is written directly.
    An `OSError` in the block becomes a `RfkalmanError` that names `path`.
    """
    is_device = path.exists() and not path.is_file()
    try:
        if is_device:
            yield path
            return
        partial = path.with_name(f".{os.getpid()}.{path.name}")
        try:
            yield partial
            partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink()
    except OSError as error:
        raise RfkalmanError(f"{path} cannot be written: {error.strerror or error}") from error
