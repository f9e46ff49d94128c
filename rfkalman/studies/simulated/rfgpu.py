"""A stand-in on the CPU for ``rfgpu``, so that rfpipe's own CUDA search can run without a GPU.

It has the part of that module which rfpipe calls, with the same rounding, signs and errors. It
needs only numpy and scipy, and runs on Python 3.6. `install` it before ``rfpipe.search`` is used.
"""

import sys
from typing import Any, Dict, Sequence

import numpy as np
from scipy import fft, sparse


def install() -> None:
    """Have rfpipe take this module for ``rfgpu``."""
    sys.modules["rfgpu"] = sys.modules[__name__]
    if "rfpipe.search" in sys.modules:
        vars(sys.modules["rfpipe.search"])["rfgpu"] = sys.modules[__name__]


class GPUArrayComplex:
    """The host's `data`, and a copy on each device, which only `h2d` fills from those."""

    dtype: Any = np.complex64

    def __init__(self, dims: Sequence[int], devices: Sequence[int] = (0,)) -> None:
        self.data = np.zeros(dims, self.dtype)
        self.on_device = {device: np.zeros(dims, self.dtype) for device in devices}

    def h2d(self) -> None:
        """Copy from the host to each device."""
        for device in self.on_device:
            # The last axis, which is time, is stored slowest so that an image's samples lie close.
            self.on_device[device] = np.moveaxis(np.moveaxis(self.data, -1, 0).copy(), 0, -1)


class GPUArrayReal(GPUArrayComplex):
    """The same for an image."""

    dtype = np.float32


class Grid:
    """Puts visibilities (nbl, nchan, ntime) on the half plane (upix, vpix) of v ≥ 0."""

    def __init__(
        self, nbl: int, nchan: int, ntime: int, upix: int, vpix: int, device: int = 0
    ) -> None:
        self._shape = (nbl, nchan, ntime)
        self._upix = upix
        self._vpix = vpix
        self._device = device
        self._shifts = np.zeros(nchan, int)

    def set_uv(self, u_us: np.ndarray, v_us: np.ndarray) -> None:
        """Each baseline, in microseconds."""
        self._uv_us = np.array([u_us, v_us], np.float32)

    def set_freq(self, freqs_mhz: np.ndarray) -> None:
        """Each channel."""
        self._freqs_mhz = np.array(freqs_mhz, np.float32)

    def set_cell(self, wavelengths: float) -> None:
        """The size of a cell."""
        self._cell = np.float32(wavelengths)

    def set_shift(self, shifts: np.ndarray) -> None:
        """Each channel's delay, in samples."""
        if np.min(shifts) < 0 or np.max(shifts) > self._shape[2]:
            raise ValueError("a shift is negative, or longer than the data")
        self._shifts = np.array(shifts, int)
        nbl, nchan, _ = self._shape
        self._shifted = self._shifts[self._held % nchan] * nbl * nchan + self._held

    def compute(self) -> None:
        """Find each visibility's cell."""
        cells = (self._uv_us[..., None] * self._freqs_mhz / self._cell).astype(float)
        x, y = np.trunc(cells + np.copysign(0.5, cells)).astype(int)  # halves go away from zero
        self._is_conjugated = y[:, -1] < 0  # a whole baseline goes by its last channel
        x, y = np.where(y < 0, -x, x), np.abs(y)
        self._held = np.flatnonzero((np.abs(x) <= self._upix // 2) & (y < self._vpix))
        places = (x % self._upix * self._vpix + y).ravel()[self._held]
        self._cells, rows = np.unique(places, return_inverse=True)
        count = len(self._held)
        weights = np.full(count, 1 / (2 * count), np.complex64)
        self._matrix = sparse.csr_matrix((weights, (rows, np.arange(count))))
        self.set_shift(self._shifts)

    def get_nnz(self) -> int:
        """How many visibilities lie on the grid."""
        return len(self._held)

    def conjugate(self, visibilities: GPUArrayComplex) -> None:
        """Those of the baselines that were mirrored."""
        imaginary = visibilities.on_device[self._device].imag
        imaginary *= np.where(self._is_conjugated, -1, 1).astype(np.float32)[:, None, None]

    def downsample(self, visibilities: GPUArrayComplex) -> None:
        """Average pairs in time, zeros and all, into the first half. The length stays."""
        values = visibilities.on_device[self._device]
        half = self._shape[2] // 2
        values[..., :half] = (values[..., 0 : 2 * half : 2] + values[..., 1 : 2 * half : 2]) / 2

    def operate(self, visibilities: GPUArrayComplex, grid: GPUArrayComplex, itime: int) -> None:
        """Grid the sample `itime`, plus each channel's shift."""
        if itime + self._shifts.max() >= self._shape[2]:
            raise ValueError(f"sample {itime} and its shift pass the end of the data")
        from_then_on = np.moveaxis(visibilities.on_device[self._device], -1, 0)[itime:]
        values = from_then_on.reshape(-1).take(self._shifted)
        cells = np.zeros(self._upix * self._vpix, np.complex64)
        cells[self._cells] = self._matrix @ values
        grid.on_device[self._device] = cells.reshape(self._upix, self._vpix)


class Image:
    """Transforms a grid into an image of (xpix, ypix), which has the phase centre at [0, 0]."""

    def __init__(self, xpix: int, ypix: int, device: int = 0) -> None:
        self._shape = (xpix, ypix)
        self._device = device

    def add_stat(self, name: str) -> None:
        """`stats` always gives both of those that rfpipe asks for."""
        if name not in ("rms", "pix"):
            raise RuntimeError(f"the stand-in has no statistic {name!r}")

    def operate(self, grid: GPUArrayComplex, image: GPUArrayReal) -> None:
        """The inverse real transform, which cuFFT does not normalise."""
        pixels = fft.irfft2(grid.on_device[self._device], self._shape)
        image.on_device[self._device] = pixels * np.float32(pixels.size)

    def stats(self, image: GPUArrayReal) -> Dict[str, float]:
        """Its ``rms`` about 0, its ``max``, and that pixel's offsets ``xpeak`` and ``ypeak``."""
        pixels = image.on_device[self._device]
        peak = np.unravel_index(pixels.argmax(), self._shape)
        xpeak, ypeak = (
            float(index - size if index > size // 2 else index)
            for index, size in zip(peak, self._shape)
        )
        rms = float(np.sqrt(np.mean(pixels * pixels, dtype=float)))
        return {"rms": rms, "max": float(pixels[peak]), "xpeak": xpeak, "ypeak": ypeak}
