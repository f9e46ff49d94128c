"""Writing a user's file so that a failure leaves the old one, or none."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import RfkalmanError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once the block ends well."""
    special = (
        path.exists() and not path.is_file()
    )  # such as /dev/stdout, which must not be replaced
    partial = path if special else path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield partial
        if not special:
            partial.replace(path)
    except OSError as error:
        raise RfkalmanError(f"{path} cannot be written: {error.strerror or error}") from error
    finally:
        if not special:
            with suppress(OSError):
                partial.unlink()
