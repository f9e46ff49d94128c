"""Cutting a dedispersed pulse out of a long recording, reading only what is needed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..model.arrays import Floats, Ints
from ..model.method import MASK_SIGMA
from ..model.physics import dispersion_delay_s
from ..statistic.jit import kernel
from .noise.padding import STARVED_SHARE, without_padding
from .pulse import Pulse

_READ_VALUES = 1 << 22  # read at a time, which bounds the memory whatever the sweep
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
        first, with NaN for what is flagged. It is only asked for samples that exist.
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
    read: Callable[[int, int], Floats]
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


def dedispersed(
    recording: Recording,
    dm: float,
    start: int,
    rows: int,
    factor: int = 1,
    starved_share: float = STARVED_SHARE,
) -> Floats:
    """A dedispersed window (rows, nchan), with NaN outside the recording and for padding.

    Parameters
    ----------
    start
        Its first sample, at the top of the band.
    factor
        Samples summed into each row; a power of 2.
    starved_share
        As for `without_padding`.
    """
    delays = start + recording.delays(dm)
    window = np.zeros((rows, len(delays)), dtype=np.float32)
    first = max(int(delays.min()), 0)
    last = min(int(delays.max()) + rows * factor, recording.nsamples)
    step = max(_READ_VALUES // len(delays), 1)
    for position in range(first, last, step):
        _scatter(
            recording.read(position, min(step, last - position)),
            delays - position,
            factor.bit_length() - 1,
            window,
        )
    samples = delays + factor * np.arange(rows)[:, None]
    window[(samples < 0) | (samples + factor > recording.nsamples)] = np.nan
    return without_padding(window, starved_share)


def centred(recording: Recording, dm: float, sample: int, width: int, factor: int = 1) -> Cutout:
    """The window around a pulse that starts at `sample` and is `width` rows wide."""
    affordable = _WINDOW_VALUES // (2 * len(recording.freqs_mhz) * width)
    wanted = max(_SIDE_ROWS // width, _SIDE_STRETCHES)
    side = width * max(min(wanted, affordable), _FEWEST_SIDE_STRETCHES)
    start = sample - side * factor
    waterfall = dedispersed(recording, dm, start, 2 * side + width, factor)
    return Cutout(waterfall, Pulse(side, width, np.nan), start, factor)


@kernel
def _scatter(block: Floats, offsets: Ints, halvings: int, window: Floats) -> None:
    """Add each sample of `block` to its row of `window`. Channel i starts at `offsets[i]`."""
    for sample in range(len(block)):
        for i in range(block.shape[1]):
            row = np.uintp((sample - offsets[i]) >> halvings)  # a negative row becomes a huge one
            if row < np.uintp(len(window)):
                window[row, i] += block[sample, i]
