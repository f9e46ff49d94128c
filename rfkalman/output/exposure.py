"""How long and how deeply each target has been searched, for a rate or an upper limit."""

from __future__ import annotations

import math
import statistics
from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from ..model.candidate import Document
from ..model.exposure import Exposure
from ..model.physics import SECONDS_PER_DAY
from ..sky.position import pulse_of
from ..stores.protocol import Store
from ..stores.query import Query
from .text import TextTable

_SAME_BURST_S = 0.05  # beside their widths, between two candidates


class Coverage(NamedTuple):
    """One target's. What is not known is None.

    Attributes
    ----------
    seconds, first_mjd, last_mjd
        The time searched, in which no moment counts twice, and when that began and ended.
    threshold, noise, noise_jy, beam_gain
        The medians of `Exposure`'s over the segments.
    fluence_limit
        The median fluence, in Jy ms, of a flat burst within one integration at the threshold, with
        the primary beam allowed for.
    refusals
        How many segments were not searched, by the reason.
    spans_mjd
        The start and stop of each stretch that was searched, in order and with no overlap.
    """

    target: str
    seconds: float
    first_mjd: float | None
    last_mjd: float | None
    threshold: float | None
    noise: float | None
    noise_jy: float | None
    beam_gain: float | None
    fluence_limit: float | None
    refusals: dict[str, int]
    spans_mjd: list[tuple[float, float]]

    def as_json(self, events: int) -> Document:
        """What `rfkalman targets` and the dashboard say of it."""
        fields = self._asdict() | {"events": events}
        del fields["spans_mjd"]
        return fields

    def overlaps(self, start_mjd: float, stop_mjd: float) -> bool:
        """Whether any of that time was searched."""
        begun = bisect_right(self.spans_mjd, (stop_mjd, math.inf))
        return begun > 0 and self.spans_mjd[begun - 1][1] >= start_mjd


def coverage_of(
    documents: Iterable[Document], min_mjd: float | None = None, max_mjd: float | None = None
) -> list[Coverage]:
    """For each target, from a store's exposures. With bounds, only the time between them counts."""
    low = -math.inf if min_mjd is None else min_mjd
    high = math.inf if max_mjd is None else max_mjd
    by_target = defaultdict(list)
    for exposure in map(Exposure.of, documents):
        start, stop = max(exposure.start_mjd, low), min(exposure.stop_mjd, high)
        if start <= stop:
            by_target[exposure.target].append(exposure._replace(start_mjd=start, stop_mjd=stop))
    return [_coverage(name, by_target[name]) for name in sorted(by_target)]


def _coverage(target: str, exposures: list[Exposure]) -> Coverage:
    searched = [exposure for exposure in exposures if exposure.refusal is None]
    days = 0.0
    reached = -math.inf
    spans_mjd = []
    for one in sorted(searched, key=lambda exposure: exposure.start_mjd):
        if one.stop_mjd > reached:
            start = max(one.start_mjd, reached)
            days += (one.stop_mjd - start) * one.share_recorded
            spans_mjd.append((start, one.stop_mjd))
            reached = one.stop_mjd
    return Coverage(
        target,
        seconds=days * SECONDS_PER_DAY,
        first_mjd=min((exposure.start_mjd for exposure in searched), default=None),
        last_mjd=reached if searched else None,
        threshold=_median(exposure.threshold for exposure in searched),
        noise=_median(exposure.noise for exposure in searched),
        noise_jy=_median(exposure.noise_jy for exposure in searched),
        beam_gain=_median(exposure.beam_gain for exposure in searched),
        fluence_limit=_median(map(_fluence_limit, searched)),
        refusals=dict(Counter(exposure.refusal for exposure in exposures if exposure.refusal)),
        spans_mjd=spans_mjd,
    )


def _fluence_limit(exposure: Exposure) -> float | None:
    if not (
        exposure.threshold and exposure.noise_jy and exposure.integration_s and exposure.beam_gain
    ):
        return None
    return (
        exposure.threshold * exposure.noise_jy * 1e3 * exposure.integration_s / exposure.beam_gain
    )


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return statistics.median(known) if known else None


def events_of(
    coverages: Iterable[Coverage],
    store: Store,
    min_mjd: float | None = None,
    max_mjd: float | None = None,
) -> dict[str, int]:
    """How many bursts under each target's name are in its time searched, without interference."""
    query = Query(hide_interference=True, min_mjd=min_mjd, max_mjd=max_mjd)
    return {
        coverage.target: _bursts_in(
            coverage, store.find(replace(query, known_source=coverage.target))
        )
        for coverage in coverages
    }


def _bursts_in(coverage: Coverage, documents: Iterable[Document]) -> int:
    """One burst can have several of rfpipe's triggers, or have been searched for twice."""
    count = 0
    reached = -math.inf
    for mjd, _, width_s in sorted(map(pulse_of, documents)):
        reach_days = (width_s + _SAME_BURST_S / 2) / SECONDS_PER_DAY
        if coverage.overlaps(mjd - reach_days, mjd + reach_days):
            count += mjd - reach_days > reached
            reached = max(reached, mjd + reach_days)
    return count


def coverage_table(coverages: Iterable[Coverage], events: dict[str, int]) -> TextTable:
    """A row for each target, with how many `events` it has."""
    columns = {
        "seconds": ("searched (s)", ".3f"),
        "threshold": ("threshold", ".2f"),
        "noise": ("noise", ".3g"),
        "noise_jy": ("noise (Jy)", ".3g"),
        "beam_gain": ("beam gain", ".2f"),
        "fluence_limit": ("limit (Jy ms)", ".3g"),
    }

    def cells(coverage: Coverage) -> Iterator[str]:
        yield from (coverage.target, str(events.get(coverage.target, 0)))
        for name, (_, digits) in columns.items():
            value = getattr(coverage, name)
            yield "-" if value is None else format(value, digits)

    headings = ["target", "events", *(heading for heading, _ in columns.values())]
    rows = [list(cells(coverage)) for coverage in coverages]
    return TextTable(headings, rows, [False] + [True] * (len(headings) - 1))


def refusal_lines(coverages: Iterable[Coverage]) -> Iterator[str]:
    """A sentence for each reason why a target went unsearched."""
    for coverage in coverages:
        for reason, count in coverage.refusals.items():
            yield f"{coverage.target} was not searched in {count} of its segments, as {reason}."
