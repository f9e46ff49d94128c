"""Phasing a whole segment to the known sources in its field, w included."""

import math
from functools import reduce
from typing import Iterator, List, Optional, Sequence, Tuple

import numpy as np

from .description import EARLY_VERSIONS, Beams, Host, Imaging, Target, TargetedSegment
from .visibilities import SearchedData, centre_of, delays_of, too_short

MOST_BEAMS = 14  # in a segment. Each costs a pass through its visibilities.
GROUPS = 16  # of baselines. A point source is the same in all, and interference is not.
NO_DATA = "its data were lost or flagged, or have no gains"

_FEWEST_BANDS = 32
_CHUNK_BYTES = 1 << 18  # of one baseline at a time, which then stays in the processor's cache
_ROWS_COUNTED = 16
_FEWEST_FOR_A_MEAN = 8  # integrations, for their mean to stand for the steady sky
# A source loses this share of its S/N at the edge of what one beam is taken to cover. Six more
# beams around that one cover twice as far.
_EDGE_LOSS = 0.15
_ARCSEC = math.radians(1 / 3600)
_EARLY_LIGHT_SPEED = 3e8 / 299792458  # that of rfpipe 1.3's baselines, over the true one

_Place = Tuple[float, float]  # l and m


def targeted(searched: SearchedData, targets: Sequence[Target]) -> List[TargetedSegment]:
    """The segment's beams on each of the `targets` that its images reach. No data are changed."""
    state, number, data = searched.state, searched.number, searched.data()
    if not targets or data is None:
        return []
    centre = centre_of(state, number)
    room = MOST_BEAMS
    parts = []
    # With no one centre, the scan's own still tells which targets go unsearched.
    for target, place in in_field(state, centre or state.metadata.radec, targets):
        part = TargetedSegment(target, number, *_times_of(state, number, len(data)), place)
        if data.ndim != 4 or data.shape[2] != len(state.freq):  # as rfpipe gives up on it
            parts.append(part._replace(refusal=NO_DATA))
            continue
        imaging = searched.imaging()
        assert imaging is not None
        reach = _reach_of(imaging)
        tiles = _tiles(place, target.radius_arcsec * _ARCSEC, reach)
        if centre is None:
            refusal = "this rfpipe cannot phase a segment whose centre moves"
        elif not tiles:
            refusal = (
                f"its position is known only to {target.radius_arcsec:.3g} arcsec, and seven of "
                f"this array's beams cover {2 * reach / _ARCSEC:.3g} arcsec"
            )
        elif len(tiles) > room:
            refusal = f"other targets in the field take the {MOST_BEAMS} beams that there may be"
        else:
            room -= len(tiles)
            beams = _beams(state, np.ma.getdata(data), imaging, target, tiles, reach)
            parts.append(part._replace(beams=beams))
            continue
        parts.append(part._replace(refusal=refusal))
    return parts


def in_field(
    state: Host, centre: Sequence[float], targets: Sequence[Target]
) -> List[Tuple[Target, _Place]]:
    """Those that an image of `centre` reaches, each with its place."""
    edge = 0.5 / state.uvres
    places = [(target, _place_of(target, centre)) for target in targets]
    return [(target, place) for target, place in places if place and max(map(abs, place)) <= edge]


def _place_of(target: Target, centre: Sequence[float]) -> Optional[_Place]:
    """Its direction cosines from a `centre` in radians, unless it is on the far side of the sky."""
    east, dec = math.radians(target.ra_deg) - centre[0], math.radians(target.dec_deg)
    towards = math.cos(dec) * math.cos(east)
    if math.sin(dec) * math.sin(centre[1]) + towards * math.cos(centre[1]) <= 0:
        return None
    north = math.sin(dec) * math.cos(centre[1]) - towards * math.sin(centre[1])
    return math.cos(dec) * math.sin(east), north


def _times_of(state: Host, number: int, length: int) -> Tuple[float, Optional[int], Optional[int]]:
    """Its start, and how many integrations it shares with the segments before and after it."""
    starts = [float(times[0]) for times in state.segmenttimes]

    def overlap(other: int) -> Optional[int]:
        if not 0 <= other < len(starts):
            return None
        return length - round(abs(starts[other] - starts[number]) * 86400 / state.inttime)

    return starts[number], overlap(number - 1), overlap(number + 1)


def _reach_of(imaging: Imaging) -> float:
    """How far from its centre one beam covers, along its narrowest axis, in radians."""
    uv = np.array([imaging.u[:, ::8].ravel(), imaging.v[:, ::8].ravel()], dtype=float)
    longest = math.sqrt(np.linalg.eigvalsh(uv.dot(uv.T) / uv.shape[1])[-1])
    return math.sqrt(2 * _EDGE_LOSS) / (2 * math.pi * longest)  # from cos x = 1 - x² / 2


def _tiles(place: _Place, radius: float, reach: float) -> List[_Place]:
    """One beam, a hexagon of seven, or none if those do not cover the `radius`."""
    if radius <= reach:
        return [place]
    if radius > 2 * reach:
        return []
    ring = math.sqrt(3) / 2 * radius * np.exp(2j * np.pi * np.arange(6) / 6)
    return [place, *((place[0] + step.real, place[1] + step.imag) for step in ring.tolist())]


def _beams(
    state: Host,
    data: np.ndarray,
    imaging: Imaging,
    target: Target,
    tiles: List[_Place],
    reach: float,
) -> Beams:
    ntime, _, nchan, _ = data.shape
    used = np.flatnonzero(~too_short(state, imaging))
    by_length = used[np.argsort(np.hypot(imaging.u[used, 0], imaging.v[used, 0]))]
    groups = np.array_split(by_length, min(GROUPS, len(used)))
    steady = imaging.steady if ntime >= _FEWEST_FOR_A_MEAN else None
    counted = range(0, ntime, max(ntime // _ROWS_COUNTED, 1))
    counts = sum(np.count_nonzero(data[row, used], axis=0) for row in counted)
    counts = np.sum(counts, axis=1) / len(counted)
    delays, bands = _sweep_of(state, target)
    # The channels that share both a delay and a band are summed together.
    firsts = np.flatnonzero(np.diff(delays * nchan + bands, prepend=-1))
    lead = int(delays.max())

    z = np.empty((len(tiles), ntime, nchan), np.float32)
    parts = np.zeros((len(tiles), lead + ntime, len(groups), bands.max() + 1), np.complex64)
    variances = np.zeros(nchan)
    for tile, place in enumerate(tiles):
        for start, sums, power in _summed(data, _phasors(state, imaging, place), groups, steady):
            whole = sums.real.sum(axis=1)
            # The noise of each sample is from its own visibilities, less the source's share.
            variance = (power - whole**2 / np.maximum(counts, 2)) / 2
            is_good = (variance > 0) & (variance < np.inf)
            scale = (np.where(is_good, variance, np.inf) ** -0.5).astype(np.float32)
            z[tile, start : start + len(sums)] = np.where(is_good, whole * scale, np.nan)
            variances += np.where(is_good, variance, 0).sum(axis=0) / (ntime * len(tiles))
            runs = np.add.reduceat(np.nan_to_num(sums * scale[:, None]), firsts, axis=2)
            for run, channel in enumerate(firsts):
                row = lead + start - delays[channel]
                parts[tile, row : row + len(sums), :, bands[channel]] += runs[..., run]
    live = variances > 0
    weight = (counts[live] ** 2 / variances[live]).sum()
    return Beams(
        z=z,
        groups=parts,
        delays=delays,
        bands=bands,
        freqs_ghz=np.array(imaging.freqs_ghz),
        places=tiles,
        centre=imaging.centre,
        reach_rad=reach,
        noise=float(weight**-0.5) if weight else None,
        share_kept=float(counts.mean() / (len(used) * data.shape[3])),
    )


def _sweep_of(state: Host, target: Target) -> Tuple[np.ndarray, np.ndarray]:
    """Each channel's delay at the middle DM, and bands within which other DMs hardly smear."""
    delays = delays_of(state, (target.min_dm + target.max_dm) / 2)
    spread = int((delays_of(state, target.max_dm) - delays).max())
    count = min(max(2 * spread, _FEWEST_BANDS), len(delays))
    ranks = np.argsort(np.argsort(state.freq, kind="mergesort"))
    return delays, ranks * count // len(delays)


def _phasors(state: Host, imaging: Imaging, place: _Place) -> np.ndarray:
    """What makes a point source at `place` real, for each baseline and channel."""
    l_rad, m_rad = place
    turns = l_rad * imaging.u.astype(float) + m_rad * imaging.v.astype(float)
    turns += (math.sqrt(1 - l_rad**2 - m_rad**2) - 1) * np.asarray(imaging.w, dtype=float)
    is_real_sky = getattr(state.metadata, "datasource", "sim") != "sim"
    if is_real_sky and state.prefs.rfpipe_version.startswith(EARLY_VERSIONS):
        turns *= _EARLY_LIGHT_SPEED
    return np.exp(-2j * np.pi * turns).astype(np.complex64)


def _summed(
    data: np.ndarray, phasors: np.ndarray, groups: List[np.ndarray], steady: Optional[np.ndarray]
) -> Iterator[Tuple[int, np.ndarray, np.ndarray]]:
    """For a few integrations at a time: the first, each group's phased sum, and all the power."""
    _, _, nchan, npol = data.shape
    phasors = np.repeat(phasors[..., None], npol, axis=2)  # numpy is slow over a short last axis
    step = max(_CHUNK_BYTES // (8 * nchan * npol), 1)
    for start in range(0, len(data), step):
        rows = data[start : start + step]
        sums = np.zeros((len(groups), len(rows), nchan, npol), np.complex64)
        turned = np.empty_like(sums[0])
        halves = turned.view(np.float32)
        power = np.zeros_like(halves)
        for total, baselines in zip(sums, groups):
            for baseline in baselines:
                values = rows[:, baseline]
                if steady is not None:
                    values = values - steady[baseline] * (values != 0)
                np.multiply(values, phasors[baseline], out=turned)
                total += turned
                halves *= halves
                power += halves
        over_pols = reduce(np.add, np.moveaxis(sums, 3, 0))
        yield start, np.moveaxis(over_pols, 0, 1), power.dot(np.ones(2 * npol, np.float32))
