"""The record that a segment was searched for a target. It reaches a store as a candidate does."""

from __future__ import annotations

from typing import NamedTuple

from .candidate import Document, Record, plain

EXPOSURE = "exposure"  # the ``kalman_status`` by which a store keeps it apart


class Exposure(NamedTuple):
    """One segment and one `target`, which was searched unless there is a `refusal`.

    Attributes
    ----------
    start_mjd, stop_mjd
        A burst that reached the top of the band between these was searched along its whole sweep.
        With a refusal they are the segment's start.
    offset_arcmin, beam_gain
        The target's distance from the centre, and the primary beam's gain there at mid-band.
    threshold
        The ``kalman_snr`` that an event had to reach.
    noise
        That of one integration's mean over the band, in the visibilities' own unit.
    noise_jy
        The same by the radiometer equation, if an SEFD was set.
    share_recorded
        The share of that time in which the data were not lost or flagged.
    """

    target: str
    scan_id: str
    segment: int
    start_mjd: float
    stop_mjd: float
    offset_arcmin: float
    refusal: str | None = None
    beam_gain: float | None = None
    integration_s: float | None = None
    threshold: float | None = None
    noise: float | None = None
    noise_jy: float | None = None
    share_recorded: float = 1.0

    def as_record(self) -> Record:
        """Searching a segment again replaces its record."""
        name = f"{self.scan_id}_seg{self.segment}_{self.start_mjd:.8f}-{self.target}"
        return Record(plain({"candId": name, "kalman_status": EXPOSURE, **self._asdict()}))

    @classmethod
    def of(cls, document: Document) -> Exposure:
        """From what a store holds."""
        return cls(**{name: document[name] for name in cls._fields if name in document})
