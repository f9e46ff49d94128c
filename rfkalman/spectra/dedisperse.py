"""Cutting a dedispersed pulse out of a long recording, reading only what is needed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..model.arrays import Floats, Ints, Singles
from ..model.method import MASK_SIGMA
from ..model.physics import dispersion_delay_s
from .noise.padding import STARVED_SHARE, without_padding
from .pulse import Pulse
from .spans import Span, SpanSums

_READ_VALUES = 1 << 20  # read at a time, which bounds the memory whatever the sweep
_LARGEST_KEPT_BYTES = 31 << 20
_WINDOW_VALUES = 1 << 24  # at most in a cut-out, if its fewest stretches allow
# Either side of a pulse, a cut-out has 512 rows, and at least 32 stretches of the pulse's width
# to measure its noise with. With very many channels, 8 stretches must do.
_SIDE_ROWS = 512
_SIDE_STRETCHES = 32
_FEWEST_SIDE_STRETCHES = 8


@dataclass(frozen=True)
class Recording:
    """A dynamic spectrum on disk.

    Attributes
    ----------
    read
        ``read(start, count)`` gives total intensity as float32 (count, nchan), lowest frequency
        first, with NaN for what is flagged. If nothing is, it may give a view of the file's own
        unsigned bytes instead. It is only asked for samples that exist.
    reference_dm, header_dm
        The DM that was removed before the file was written, and that which its header names.
    products
        If it has four that its header does not name, what they may be. It is read as the first.
    beam, ra_deg, dec_deg
        The beam's number and where it pointed, if the file says.
    gaps
        The stretches of samples that were never recorded. They are read as NaN.
    most_scatter
        If it is known, the most that a sum over channels scatters, over independent ones' noise.
    mask_sigma
        The setting ``scoring.mask_sigma``, for the pulses that are cut from it.
    """

    name: str
    freqs_mhz: Floats
    sample_s: float
    nsamples: int
    read: Callable[[int, int], np.ndarray]
    start_mjd: float | None = None
    source: str | None = None
    reference_dm: float = 0.0
    beam: int | None = None
    ra_deg: float | None = None
    dec_deg: float | None = None
    gaps: tuple[range, ...] = ()
    most_scatter: float = np.inf
    mask_sigma: float = MASK_SIGMA
    header_dm: float = 0.0
    products: tuple[str, ...] = ()

    def spectra(self, start: int, count: int) -> Singles:
        """What `read` gives, always as float32."""
        return np.ascontiguousarray(self.read(start, count), dtype=np.float32)

    def delays_s(self, dm: float) -> Floats:
        """Arrival in each channel after the highest one."""
        return dispersion_delay_s(dm - self.reference_dm, self.freqs_mhz, self.freqs_mhz[-1])

    def delays(self, dm: float) -> Ints:
        """`delays_s` in whole samples."""
        limit = 4 * self.nsamples
        return np.rint(np.clip(self.delays_s(dm) / self.sample_s, -limit, limit)).astype(np.int64)

    def share_missing(self, dm: float, sample: int) -> float:
        """The share of channels in which a pulse at `sample` falls outside what was recorded."""
        arrivals = sample + self.delays(dm)
        missing = (arrivals < 0) | (arrivals >= self.nsamples)
        for gap in self.gaps:
            missing |= (arrivals >= gap.start) & (arrivals < gap.stop)
        return float(missing.mean())


@dataclass(frozen=True)
class Cutout:
    """A dedispersed window around `pulse`. Row r sums `factor` samples from start + r·factor."""

    waterfall: Floats
    pulse: Pulse
    start: int
    factor: int


class Dedisperser:
    """Cuts windows from a recording at one DM. It keeps what it last read, to cut from again."""

    def __init__(self, recording: Recording, dm: float) -> None:
        self.recording = recording
        self._delays = recording.delays(dm)
        self._kept: list[SpanSums] = []
        _keep_freed_memory()

    def prepare(self, spans: Sequence[Span]) -> None:
        """Dedisperse overlapping `spans` in one pass over the file, unless all are kept already."""
        if all(map(self._holder, spans)):
            return
        self._kept = []  # which frees their memory first
        sums = [SpanSums(span, self._delays, self.recording.nsamples) for span in spans]
        first = min(each.samples.start for each in sums)
        stop = max(each.samples.stop for each in sums)
        step = max(_READ_VALUES // len(self._delays), 1)
        for position in range(first, stop, step):
            block = self.recording.read(position, min(step, stop - position))
            for each in sums:
                each.add(block, position)
        self._kept = sums

    def window(self, span: Span, starved_share: float = STARVED_SHARE) -> Floats:
        """A new array (rows, nchan), with NaN outside the recording and for padding.

        `starved_share` is as for `without_padding`.
        """
        self.prepare([span])
        holder = self._holder(span)
        assert holder is not None
        return without_padding(holder.rows_of(span), starved_share)

    def centred(self, sample: int, width: int, factor: int = 1) -> Cutout:
        """The window around a pulse that starts at `sample` and is `width` rows wide."""
        side = self.side_rows(width)
        span = Span(sample - side * factor, 2 * side + width, factor)
        return Cutout(self.window(span), Pulse(side, width, np.nan), span.start, factor)

    def side_rows(self, width: int) -> int:
        """How many rows a cut-out has on each side of a pulse of this `width`."""
        affordable = _WINDOW_VALUES // (2 * len(self._delays) * width)
        wanted = max(_SIDE_ROWS // width, _SIDE_STRETCHES)
        return width * max(min(wanted, affordable), _FEWEST_SIDE_STRETCHES)

    def _holder(self, span: Span) -> SpanSums | None:
        return next((each for each in self._kept if each.span.holds(span)), None)


def dedispersed(recording: Recording, dm: float, start: int, rows: int) -> Floats:
    """One `Dedisperser.window` of single samples."""
    return Dedisperser(recording, dm).window(Span(start, rows))


@cache
def _keep_freed_memory() -> None:
    """Have glibc reuse the memory of one window for the next, which is a quarter quicker.

    It gives large blocks back to the system, unless it has seen a larger one freed; see
    M_MMAP_THRESHOLD in mallopt(3). This one is never touched, so it takes no memory.
    """
    np.empty(_LARGEST_KEPT_BYTES, np.uint8)
