"""Searching a segment's beams on a known source, with no image and no trigger."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..config import Config
from ..errors import SourceError
from ..model.burst import Burst, Coherence, Noise, Refinement
from ..model.candidate import Candidate, Document, Record
from ..model.flags import SWEEP_LOST, is_interference
from ..model.known import KNOWN_KIND, KNOWN_SOURCE, OTHER, REPEATER, TARGET
from ..model.physics import SECONDS_PER_DAY, dispersion_delay_s, sky_position_deg
from ..model.rescue import THRESHOLD
from ..scoring.records import records_of
from ..sky.position import pulse_of
from ..sources.rfpipe.candidates import scan_id
from ..sources.rfpipe.tap.description import SearchSetup, TargetedSegment
from ..spectra.dedisperse import Recording, dedispersed
from ..spectra.vicinity import band_of
from ..spectra.visibilities.coherence import coherence_of_groups
from .beam_noise import boxcar_snr, most_scatter
from .driver import Search
from .grid import levels
from .options import SearchOptions

# Noise passes a threshold this many times as often as one Gaussian trial in each cell of the grid
# would. ``rfkalman study targets`` checks it.
EVENTS_PER_CELL = 0.75
# Every cell is scored, so most of a fit's tries are already counted as its neighbours'. Of the
# shares that were tried, this one finds the faintest bursts at a given rate of false alarms.
_FIT_SPAN_SHARE = 0.25
# A sweep that runs further off the data is outside the time that counts as searched. More is asked
# of it, so that it adds no false alarms.
_MOST_SWEEP_LOST = 0.1
_UNPROMISED_SIGMA = 1.0
_FIT_GAIN_SIGMA = 0.8  # a burst between the grid's cells may gain so much when it is fitted
_FEWEST_INTEGRATIONS = 32
_WIDEST_S = 0.04
_WIDEST_INTEGRATIONS = 8  # or as many as realfast's widest boxcar, if that is more
_MOST_EVENTS = 20  # in a beam's segment, which bounds the time that interference can take
_SAME_INTEGRATIONS = 2  # beside their widths, between two events that are one


class BeamSearch:
    """The search of one `part`, which has beams.

    Attributes
    ----------
    threshold
        The ``kalman_snr`` that an event must reach: as given, or else from the trials.
    span_mjd
        Between which times a burst that reaches the top of the band is wholly searched here.
    share_recorded
        The share of those times at which at least half of its sweep has data.
    """

    def __init__(
        self,
        part: TargetedSegment,
        setup: SearchSetup,
        config: Config,
        threshold: float | None = None,
    ) -> None:
        assert part.beams is not None
        self._part = part
        self._beams = part.beams
        self._metadata = setup.metadata
        self._inttime = float(setup.metadata["inttime"])
        self._order = np.argsort(self._beams.freqs_ghz, kind="stable")
        self._freqs_mhz = 1e3 * self._beams.freqs_ghz[self._order].astype(float)
        self._ntime = self._beams.z.shape[1]
        target = part.target
        self._dm = (target.min_dm + target.max_dm) / 2
        widest = max(_WIDEST_INTEGRATIONS, 2 ** round(math.log2(_WIDEST_S / self._inttime)))
        self._options = SearchOptions(target.min_dm, target.max_dm, widest, method="tree")
        # With room for a sweep on either side, a burst at an end is found along its own.
        self._margin = math.ceil(self._delay(target.max_dm, self._freqs_mhz[0]))
        self.threshold = threshold or self._threshold_for(config.target_noise_hours)
        self._config = config

        sweep = 0.0 if self._ntime == 1 else self._delay(self._dm, self._freqs_mhz[0])
        if 1 < self._ntime < max(sweep, _FEWEST_INTEGRATIONS):
            raise SourceError(
                f"a segment of {self._ntime} integrations is too short for its sweep and its noise"
            )
        self._own = self._own_times(sweep)
        first, stop = max(self._own[0], 0.0), min(self._own[1], self._ntime - sweep)
        self.span_mjd = self._mjd(first), self._mjd(max(first, stop))
        starts = self._margin + round(first), max(round(stop - first), 1)
        swept = dedispersed(self._recording(0), self._dm if sweep else 0.0, *starts)
        samples = np.isfinite(swept).sum(axis=1)
        live = np.isfinite(self._beams.z[0]).any(axis=0).sum()
        self.share_recorded = float(np.mean(samples >= live / 2))

    def events(self, found: Sequence[Document] = ()) -> list[Record]:
        """Those that pass and are not interference, but for any that the host has `found`."""
        candidates = [
            candidate
            for tile in range(len(self._beams.places))
            for candidate in self._candidates(tile)
            if self._is_own(candidate)
        ]
        passing = [
            record
            for record in records_of(candidates, self._config)
            if self._passes(record.document)
        ]
        events: list[Record] = []
        # A burst is in the neighbouring beams too, and a wide one in several boxcars.
        for record in sorted(passing, key=_strength, reverse=True):
            others = (*found, *(event.document for event in events))
            if not any(self._meet(record.document, other) for other in others):
                events.append(record)
        return events

    def _passes(self, document: Document) -> bool:
        is_whole = document.get(SWEEP_LOST, 0.0) <= _MOST_SWEEP_LOST
        needed = self.threshold + (0.0 if is_whole else _UNPROMISED_SIGMA)
        is_clean = not is_interference(document["kalman_flags"])
        return is_clean and document.get("kalman_snr", 0.0) >= needed

    def _threshold_for(self, hours: float) -> float:
        long_enough = replace(self._recording(0), nsamples=1 << 20)
        options = self._options
        grid = levels(long_enough, options.min_dm, options.max_dm, options.max_width)
        cells = sum(level.trials(long_enough.nsamples) for level in grid) / long_enough.nsamples
        trials = cells * len(self._beams.places) * 3600 * hours / self._inttime
        return round(-float(ndtri(min(1 / (EVENTS_PER_CELL * trials), 0.1))), 2)

    def _own_times(self, sweep: float) -> tuple[float, float]:
        """A burst belongs to the first segment that holds its whole sweep, as it does in rfpipe.

        These are the first and last of this one's times, in integrations at the top of the band. If
        two overlap by less than a sweep, they part in the middle of the times that neither holds.
        """

        def into_later(overlap: int) -> float:
            """Where two segments part, from the start of the later one."""
            return max(overlap - sweep, (overlap - sweep) / 2)

        before, after = self._part.overlap_before, self._part.overlap_after
        return (
            -math.inf if before is None else into_later(before),
            math.inf if after is None else self._ntime - after + into_later(after),
        )

    def _is_own(self, candidate: Candidate) -> bool:
        """Whether it is this segment's to report.

        A narrow burst's DM is vague, but two segments agree on when it crossed its own band. So
        that time is taken to the top of the band along the target's DM.
        """
        burst = candidate.burst
        assert burst is not None
        assert burst.freqs_mhz is not None
        dm = candidate.fields["canddm"]
        time = candidate.fields["integration"] + candidate.fields["canddt"] / self._inttime / 2
        if burst.fit is not None and burst.fit.time_s is not None:
            time = candidate.fields["integration"] + burst.fit.time_s.value / self._inttime
            dm = dm if burst.fit.dm is None else burst.fit.dm.value
        band = band_of(burst)
        middle_mhz = burst.freqs_mhz[(band.start + band.stop) // 2]
        in_band = time + self._delay(dm, middle_mhz)
        at_top = in_band - self._delay(self._dm, middle_mhz)
        # A narrow burst that the neighbour has not recorded stays here.
        if at_top < self._own[0]:
            return in_band > (self._part.overlap_before or 0) - 1
        return at_top < self._own[1] or in_band < self._ntime - (self._part.overlap_after or 0) + 1

    def _meet(self, one: Document, other: Document) -> bool:
        """Whether two candidates' sweeps touch somewhere in the band."""
        (mjd, dm, width_s), (other_mjd, other_dm, other_width_s) = map(pulse_of, (one, other))
        at_top = (mjd - other_mjd) * SECONDS_PER_DAY / self._inttime
        at_bottom = at_top + self._delay(dm - other_dm, self._freqs_mhz[0])
        reach = _SAME_INTEGRATIONS + (width_s + other_width_s) / self._inttime
        return min(at_top, at_bottom) < reach and max(at_top, at_bottom) > -reach

    def _candidates(self, tile: int) -> Iterator[Candidate]:
        if self._ntime == 1:  # which can show no sweep, and is searched as it is
            z = self._beams.z[tile, 0, self._order].astype(float)
            live = np.isfinite(z)
            burst = Burst(np.nan_to_num(z), Noise(live.astype(float)), self._freqs_mhz)
            snr1 = float(np.nansum(z) / math.sqrt(max(live.sum(), 1)))
            found = {"integration": 0, "canddm": self._dm, "canddt": self._inttime, "snr1": snr1}
            yield self._placed(Candidate(found, burst), tile, 0, 0.0)
            return
        on_grid = replace(self._config, threshold=self.threshold - _FIT_GAIN_SIGMA)
        recording = self._recording(tile)
        recording = replace(recording, most_scatter=most_scatter(recording, self._dm))
        for candidate in Search(recording, self._options, on_grid).candidates(most=_MOST_EVENTS):
            fields = candidate.fields
            if candidate.burst is not None and math.isfinite(fields["snr1"]):
                width = round(fields["canddt"] / self._inttime)
                found = {**fields, "snr1": boxcar_snr(recording, candidate, width, self._ntime)}
                start = fields["integration"] - self._margin
                yield self._placed(Candidate(found, candidate.burst), tile, start, fields["canddm"])

    def _recording(self, tile: int) -> Recording:
        margin = self._margin
        z = self._beams.z[tile][:, self._order]
        padded = np.pad(z, ((margin, margin), (0, 0)), constant_values=np.nan)
        return Recording(
            scan_id(self._metadata),
            self._freqs_mhz,
            self._inttime,
            len(padded),
            lambda start, count: padded[start : start + count],
            gaps=(range(margin), range(len(padded) - margin, len(padded))),
        )

    def _placed(self, candidate: Candidate, tile: int, start: int, swept_dm: float) -> Candidate:
        """A pulse of one beam, with its place on the sky and what the baselines make of it."""
        beams, target, metadata = self._beams, self._part.target, self._metadata
        burst = candidate.burst
        fields = {name: value for name, value in candidate.fields.items() if name != "candtime"}
        assert burst is not None
        assert beams.centre is not None
        l_rad, m_rad = beams.places[tile]
        width = round(fields["canddt"] / self._inttime)
        refinement = Refinement(
            l_rad=l_rad,
            m_rad=m_rad,
            error_rad=beams.reach_rad,  # it is in this beam, and is not placed within that
            snr=fields["snr1"],
            sharpness=(0.0, 0.0),
            coherence=self._coherence(burst, tile, start, width, swept_dm),
            centre=beams.centre,
            has_w=True,
        )
        ra, dec = sky_position_deg(beams.centre, l_rad, m_rad)
        scan = scan_id(metadata)
        place = f"seg{self._part.segment}-i{start}-dm{fields['canddm']:.1f}"
        fields |= {
            "candId": f"{scan}_{place}-{''.join(target.name.split())}",
            "scanId": scan,
            "datasetId": str(metadata["datasetId"]),
            "scan": int(metadata["scan"]),
            "subscan": int(metadata["subscan"]),
            "source": metadata["source"],
            "segment": self._part.segment,
            "integration": start,
            "beamnum": tile,
            "candmjd": self._mjd(start),
            "ra": ra,
            "dec": dec,
            "l1": l_rad,
            "m1": m_rad,
            THRESHOLD: self.threshold,
            TARGET: target.name,
            KNOWN_SOURCE: target.name,
            KNOWN_KIND: REPEATER if target.is_repeater else OTHER,
        }
        fit = burst.fit and replace(
            burst.fit, spans=tuple(_FIT_SPAN_SHARE * span for span in burst.fit.spans)
        )
        vicinity = burst.vicinity and replace(burst.vicinity, imaged=True)
        return Candidate(fields, replace(burst, refinement=refinement, fit=fit, vicinity=vicinity))

    def _coherence(self, burst: Burst, tile: int, start: int, width: int, dm: float) -> Coherence:
        """How well the groups of baselines agree along a pulse's sweep, in its own band."""
        beams = self._beams
        assert burst.freqs_mhz is not None
        band = band_of(burst)
        freqs_mhz = 1e3 * beams.freqs_ghz.astype(float)
        low, high = burst.freqs_mhz[[band.start, band.stop - 1]]
        lit = np.isin(beams.bands, beams.bands[(low <= freqs_mhz) & (freqs_mhz <= high)])
        # The groups are dedispersed at the middle DM, so only the rest of the sweep is left.
        swept = dispersion_delay_s(dm, freqs_mhz, freqs_mhz.max())
        shifts = beams.delays.max() + np.rint(swept / self._inttime).astype(int) - beams.delays
        # The pulse comes first, and the other times show each group's noise.
        starts = np.append(start, np.arange(0, self._ntime - width, width))
        groups = beams.groups[tile]
        sums = np.zeros((len(starts), groups.shape[1]), complex)
        samples = 0
        for place in np.unique(beams.bands[lit]):
            own = shifts[beams.bands == place]
            for shift in range(own.min(), own.max() + width):
                rows = starts + shift
                inside = (rows >= 0) & (rows < len(groups))
                sums[inside] += groups[rows[inside], :, place]
            samples += len(own) * min(np.ptp(own) + width, self._ntime)
        return coherence_of_groups(sums[0], sums[1:], samples)

    def _delay(self, dm: float, freq_mhz: float) -> float:
        """After the top of the band, in integrations."""
        return dispersion_delay_s(dm, freq_mhz, self._freqs_mhz[-1]) / self._inttime

    def _mjd(self, integration: float) -> float:
        return self._part.start_mjd + integration * self._inttime / SECONDS_PER_DAY


def _strength(record: Record) -> float:
    """A faint boxcar beside a burst is fitted to that, so ``kalman_snr`` alone cannot tell."""
    return record.document["kalman_snr"] + record.document["snr1"]
