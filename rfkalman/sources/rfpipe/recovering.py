"""Finding a search's candidates again in their visibilities, and checking that they came back."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import cause_of
from ...model.arrays import Floats
from ...model.burst import Burst
from ...model.candidate import Candidate, Document
from ...model.statuses import ERROR, NO_SNR, NOT_RECOVERED, OUTSIDE_CUTOUT
from ...spectra.visibilities.image_snr import Grid, image_snr
from ...spectra.visibilities.phasing import samples_of
from ..base import SECONDS_PER_DAY
from .host import State
from .objects import row_burst, window_burst
from .positions import Radec, View, views_of
from .preparing import Observation
from .segment import Baselines, Segment, Sweep
from .tap.reading import baselines_of, first_integrations

logger = logging.getLogger(__name__)

# The same data give the same S/N to a percent. Other online flags, another gain solution or a
# cut-out that is one integration short change it by more, but wrong gains by far more than this.
_AGREEING_RATIO = 0.8
# If the search's preferences are lost, its images are taken to have had any of these sizes.
_USUAL_SIZES = (128, 256, 512, 1024, 4096)


class _Trial(NamedTuple):
    """One reading of a document, and the image S/N that it gives."""

    sweep: Sweep
    view: View
    snr: float


@dataclass(frozen=True)
class _Imaging:
    """See `segment.Imaging`."""

    baselines: Baselines
    freqs_ghz: Floats
    pixel: Floats
    centre: Radec | None


class Recovery:
    """The candidates of one `observation`, which is read once, when it is first needed.

    Parameters
    ----------
    observation
        The cut-out, or the candidates' segment of a whole scan.
    guess_size
        Whether the size of the search's images is unknown.
    """

    def __init__(self, observation: Observation, guess_size: bool = False) -> None:
        self._observation = observation
        self._state: State = observation.state
        self._guess_size = guess_size
        self._data: NDArray[np.complexfloating] | None = None
        self._segment: Segment | None = None
        self._baselines: dict[Radec, Baselines] = {}
        ra, dec = self._state.metadata.radec or (0.0, 0.0)
        self.centre: Radec = (float(ra), float(dec))

    def candidates(self, documents: Sequence[Document]) -> Iterator[Candidate]:
        """A candidate for each document. One that did not come back has a status and no burst.

        If the observation cannot be read, this raises.
        """
        for document in documents:
            try:
                sweep = self._sweep_of(document)
                views = views_of(document, self.centre)
            except ValueError as error:
                yield Candidate(document, status=ERROR, error=str(error))
                continue
            snr1 = document.get("snr1")
            if not isinstance(snr1, int | float) or not math.isfinite(snr1):
                yield Candidate(document, status=NO_SNR)
            elif trouble := self.outside(sweep):
                yield Candidate(document, status=OUTSIDE_CUTOUT, error=trouble)
            elif self.segment() is None:
                reason = "rfpipe flagged nearly all of the data, or found no gains for them"
                yield Candidate(document, status=NOT_RECOVERED, error=reason)
            else:
                yield self._recovered(document, sweep, views, snr1)

    def segment(self) -> Segment | None:
        """The prepared data, or None if nothing is left of them."""
        if self._data is None:
            self._data = self._observation.prepared()
            if self._data.any():
                self._segment = Segment(self._state, self._observation.number, self._data)
        return self._segment

    def outside(self, sweep: Sweep) -> str | None:
        """In words, how the sweep lies outside the data, if it does."""
        overrun = self._overrun(sweep)
        # realfast rounds a cut-out's length down, which can cost a sweep its last integration.
        if 0 <= sweep.first < self._observation.integrations and overrun <= 1:
            return None
        inttime = self._state.inttime
        length_s = self._observation.integrations * inttime
        return (
            f"it lasts from {sweep.first * inttime:.3f} to {length_s + overrun * inttime:.3f} s "
            f"after the start of data that are {length_s:.3f} s long"
        )

    def window(self, sweep: Sweep, view: View) -> tuple[NDArray[np.complex64], int]:
        """See `Segment.window`."""
        assert self._segment is not None
        return self._segment.window(sweep, self._baselines_at(view.centre), view.l_rad, view.m_rad)

    def burst(self, sweep: Sweep, view: View) -> Burst:
        """What the live hook would have made of a trigger there."""
        assert self._segment is not None
        segment = self._segment
        row_ms = 1e3 * float(self._state.inttime * sweep.width)
        window = window_burst(*self.window(sweep, view), segment.freqs_ghz, row_ms, sweep.dm)
        baselines = self._baselines_at(view.centre)
        imaging = _Imaging(baselines, segment.freqs_ghz, segment.pixel, view.centre)
        burst = row_burst(segment.row_of(sweep), (view.l_rad, view.m_rad), imaging, window)
        return burst if burst.noise.samples else window

    def image_snrs(self, sweep: Sweep, view: View) -> list[float]:
        """The S/N there in each kind of image that the search may have made."""
        assert self._segment is not None
        samples = samples_of(self._segment.row_of(sweep), *self._baselines_at(view.centre))
        return [image_snr(samples, view.l_rad, view.m_rad, grid) for grid in self._grids()]

    def _recovered(
        self, document: Document, sweep: Sweep, views: list[View], snr1: float
    ) -> Candidate:
        try:
            best = self._best_trial([sweep], views, snr1)
            if not _agree(best.snr, snr1):
                # rfpipe, and the program that makes cut-outs, each round a segment's start.
                beside = [sweep._replace(first=sweep.first + step) for step in (-1, 1)]
                inside = [other for other in beside if not self.outside(other)]
                if inside and _agree((moved := self._best_trial(inside, views, snr1)).snr, snr1):
                    best = moved
            burst = self.burst(best.sweep, best.view)
            if not _agree(best.snr, snr1) and burst.refinement is not None:
                # Each version of rfpipe has its own baselines, which can move a source by a pixel.
                refined = View(best.view.centre, burst.refinement.l_rad, burst.refinement.m_rad)
                best = self._best_trial([best.sweep], [best.view, refined], snr1)
        except Exception as error:
            logger.debug("the failure in full", exc_info=True)
            return Candidate(document, status=ERROR, error=cause_of(error))
        if _agree(best.snr, snr1):
            return Candidate(document, burst)
        reason = (
            f"its image S/N comes back as {best.snr:.1f}, not {snr1:.1f}; "
            "the gains, the data or the preferences are not those of the search"
        )
        return Candidate(document, status=NOT_RECOVERED, error=reason)

    def _best_trial(self, sweeps: list[Sweep], views: list[View], snr1: float) -> _Trial:
        trials = [
            _Trial(sweep, view, snr)
            for sweep in sweeps
            for view in views
            for snr in self.image_snrs(sweep, view)
        ]
        return min(trials, key=lambda trial: abs(trial.snr - snr1))

    def _grids(self) -> list[Grid]:
        state = self._state
        grids = [Grid(int(state.npixx), int(state.npixy), float(state.uvres))]
        if state.fftmode == "cuda":
            grids.append(grids[0]._replace(wraps=False))
        if self._guess_size:
            grids += [Grid(size, size, float(state.uvres)) for size in _USUAL_SIZES]
        return grids

    def _baselines_at(self, centre: Radec) -> Baselines:
        if centre not in self._baselines:
            metadata = self._state.metadata
            listed = metadata.radec
            metadata.radec = list(centre)
            try:
                u, v = baselines_of(self._state, self._observation.number)
            finally:
                metadata.radec = listed
            self._baselines[centre] = Baselines(u, v)
        return self._baselines[centre]

    def _sweep_of(self, document: Document) -> Sweep:
        inttime = self._state.inttime
        time_s = (_number(document, "candmjd") - self._observation.start_mjd) * SECONDS_PER_DAY
        width = max(round(_number(document, "canddt") / inttime), 1)
        return Sweep(round(time_s / inttime), width, _number(document, "canddm"))

    def _overrun(self, sweep: Sweep) -> int:
        """By how many integrations the sweep ends after the data."""
        last_start = int(first_integrations(self._state, *sweep).max())
        return last_start + sweep.width - self._observation.integrations


def _agree(recovered: float, snr1: float) -> bool:
    low, high = sorted((recovered, snr1))
    return low >= _AGREEING_RATIO * high


def _number(document: Document, name: str) -> float:
    value = document.get(name)
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise ValueError(f"its document has no number for {name}")
    return float(value)
