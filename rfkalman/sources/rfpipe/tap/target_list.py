"""The targets that ``rfkalman watch`` or ``rfkalman tap`` has left in the spool for the taps.

``.targets.json`` holds a list of `Target`, each as a list of its values.
"""

import json
import threading
from pathlib import Path
from typing import List, Optional

from .calls import logger
from .description import Target

TARGETS_FILE = ".targets.json"
_READING_WAIT_S = 0.2


class TargetList:
    """Reads the file of a `spool`, or of a folder that holds it, in a thread."""

    def __init__(self, spool: Path) -> None:
        self._paths = [folder / TARGETS_FILE for folder in (spool, *spool.parents)]
        self._targets: List[Target] = []
        self._reader: Optional[threading.Thread] = None
        self._trouble = ""

    def current(self) -> List[Target]:
        """As the file has them now, or as it last had them if the disk is slow."""
        if self._reader is None or not self._reader.is_alive():
            reader = threading.Thread(target=self._read, daemon=True)
            reader.start()
            self._reader = reader
            reader.join(_READING_WAIT_S)
        return self._targets

    def _read(self) -> None:
        try:
            path = next((path for path in self._paths if path.exists()), None)
            rows = [] if path is None else json.loads(path.read_text())
            self._targets = [Target(*row[: len(Target._fields)]) for row in rows]
        except Exception as error:
            if repr(error) != self._trouble:
                self._trouble = repr(error)
                logger.error("the list of targets cannot be read: %r", error)
