"""The S/N that rfpipe's image would show at one position, without making the image."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .samples import Samples


class Grid(NamedTuple):
    """An image of `npix_l` by `npix_m` pixels, from cells of `cell` wavelengths.

    Samples beyond the grid are left out. If it `wraps`, as rfpipe's does with one CPU thread,
    those beyond its negative edges come back in at the other side.
    """

    npix_l: int
    npix_m: int
    cell: float
    wraps: bool


def image_snr(samples: Samples, l_rad: float, m_rad: float, grid: Grid) -> float:
    """The image's value at (l, m) over its deviation, which is how rfpipe defines ``snr1``.

    The deviation includes the source's own sidelobes, so a bright burst's is far under its phased
    S/N. It follows from the grid by Parseval's theorem.
    """
    columns = np.rint(samples.u / grid.cell).astype(np.int64)
    rows = np.rint(samples.v / grid.cell).astype(np.int64)
    held = (columns < grid.npix_l // 2) & (rows < grid.npix_m // 2) & (samples.counts > 0)
    if not grid.wraps:
        held &= (-columns < grid.npix_l // 2) & (-rows < grid.npix_m // 2)
    columns = columns[held]
    rows = rows[held]
    real = samples.real[held].astype(np.float64)
    imag = samples.imag[held].astype(np.float64)

    angles = 2 * np.pi * grid.cell * (l_rad * columns + m_rad * rows)
    value = np.sum(real * np.cos(angles) + imag * np.sin(angles))

    # The image is the transform's real part, in which a cell and its mirror are one fringe.
    places = columns % grid.npix_l * grid.npix_m + rows % grid.npix_m
    mirrors = -columns % grid.npix_l * grid.npix_m + -rows % grid.npix_m
    fringes, which = np.unique(np.minimum(places, mirrors), return_inverse=True)
    conjugated = np.sign(mirrors - places) * imag
    # A cell on the grid's edge can be its own mirror, whose fringe is ±1 and has twice the power.
    weighted = np.where(mirrors == places, math.sqrt(2), 1.0) * real
    power = np.bincount(which, weighted) ** 2 + np.bincount(which, conjugated) ** 2
    variance = power[fringes > 0].sum() / 2
    return float(value / math.sqrt(variance)) if variance > 0 else 0.0
