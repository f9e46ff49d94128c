"""Allowing for w. A source's phase is 2π(ul + vm + w(n - 1)), but an image leaves w out.

At one instant the array is nearly a tilted plane, w = au + bv. So the image keeps a source's S/N,
and shows it at an apparent position that is off by (a, b)(n - 1).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...model.arrays import Singles
from ...model.physics import n_minus_one
from .samples import Samples, turned

_NEGLIGIBLE_TURNS = 0.003
_CORRECTIONS = 3  # each leaves about a hundredth of the error before it


class Tilt(NamedTuple):
    """The plane w = `a` u + `b` v that fits the baselines' `w` (nbaseline, nchan) best."""

    a: float
    b: float
    w: Singles

    @classmethod
    def of(cls, u: Singles, v: Singles, w: Singles) -> Tilt:
        """All three grow alike with frequency, so one channel gives the plane."""
        plane = np.column_stack((u[:, -1], v[:, -1])).astype(float)
        (a, b), *_ = np.linalg.lstsq(plane, w[:, -1].astype(float), rcond=None)
        return cls(float(a), float(b), w)

    def apparent(self, l_rad: float, m_rad: float) -> tuple[float, float]:
        """Where an image shows a source."""
        depth = n_minus_one(l_rad, m_rad)
        return l_rad + self.a * depth, m_rad + self.b * depth

    def true(self, l_rad: float, m_rad: float) -> tuple[float, float]:
        """The inverse of `apparent`."""
        true = l_rad, m_rad
        for _ in range(_CORRECTIONS):
            depth = n_minus_one(*true)
            true = l_rad - self.a * depth, m_rad - self.b * depth
        return true

    def direction(self, l_rad: float, m_rad: float) -> tuple[float, float, float]:
        """The l, m and n - 1 of a source that an image shows at (l, m)."""
        true = self.true(l_rad, m_rad)
        return *true, n_minus_one(*true)

    def flattened(self, samples: Samples, l_rad: float, m_rad: float) -> Samples:
        """`samples` as the plane itself would have had them, for a source near (l, m)."""
        depth = n_minus_one(l_rad, m_rad)
        highest = self.w[:, -1] - self.a * samples.u[:, -1] - self.b * samples.v[:, -1]
        if np.abs(highest).max() * -depth < _NEGLIGIBLE_TURNS:
            return samples
        heights = (self.w - self.a * samples.u - self.b * samples.v).astype(np.float32)
        real, imag = turned(samples.real, samples.imag, heights, heights, depth, 0.0)
        return samples._replace(real=real, imag=imag)
