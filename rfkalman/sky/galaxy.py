"""The Galaxy's whole DM in a direction. This takes seconds, so no search ever asks for it."""

from __future__ import annotations

import importlib.util
import math
import os
import select
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from ..errors import RfkalmanError
from .position import Position

MODEL = "NE2001"
_CELL_DEG = 0.05  # directions this close share an answer, as the model has no finer detail
_LONGEST_S = 60.0
_NEEDS = ("mwprop", "mpmath", "matplotlib")  # it declares none of them


def why_no_model() -> str | None:
    """What must be installed, if anything."""
    for module in _NEEDS:
        if importlib.util.find_spec(module) is None:
            return f"{module} is not installed; pip install 'rfkalman[galaxy]'"
    return None


class Galaxy:
    """Asks a process that runs the model, and remembers its answers. Call `close` afterwards."""

    def __init__(self) -> None:
        self._answers: dict[tuple[int, int], float] = {}
        self._process: subprocess.Popen[bytes] | None = None
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 (it is closed with the process)

    def start(self) -> None:
        """Begin to load the model, if it is installed, so that the first answer comes sooner."""
        if self._process is None and why_no_model() is None:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-W", "ignore", str(Path(__file__).with_name("ne2001.py"))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._errors,
                bufsize=0,
                env=os.environ | {"MPLBACKEND": "agg"},
            )

    def remembers(self, position: Position) -> bool:
        """Whether `dm` would answer at once."""
        return _cell_of(position) in self._answers

    def dm(self, position: Position) -> float:
        """In pc/cm³, without a halo. If there is no answer, `RfkalmanError` says why."""
        if not self.remembers(position):
            self._answers[_cell_of(position)] = round(self._asked(*position.galactic()), 1)
        return self._answers[_cell_of(position)]

    def close(self) -> None:
        """End the process."""
        self._stop()
        self._errors.close()

    def _asked(self, longitude: float, latitude: float) -> float:
        self.start()
        if self._process is None:
            raise RfkalmanError(why_no_model())
        questions, answers = self._process.stdin, self._process.stdout
        assert questions is not None
        assert answers is not None
        with suppress(OSError, ValueError):
            questions.write(f"{longitude} {latitude}\n".encode())
            if select.select([answers], [], [], _LONGEST_S)[0]:
                dm = float(answers.readline())
                if math.isfinite(dm):
                    return dm
        self._stop()
        self._errors.seek(0)
        *_, last_words = ["it gave no answer", *self._errors.read().decode("latin-1").splitlines()]
        self._errors.truncate(0)
        raise RfkalmanError(f"mwprop failed: {last_words}")

    def _stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.communicate()
            self._process = None


def _cell_of(position: Position) -> tuple[int, int]:
    return round(position.ra / _CELL_DEG), round(position.dec / _CELL_DEG)
