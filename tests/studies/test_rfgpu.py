"""The stand-in for rfgpu, against a plain sum. test_real_rescue.py has rfpipe call it."""

import math

import numpy as np
import pytest

from rfkalman.studies.simulated import rfgpu

NPIX = 16
U_US = np.array([0.25, -0.125, 0.5, 3.0], np.float32)  # the last is beyond the grid
V_US = np.array([0.125, -0.5, -0.03, 0.25], np.float32)  # the third is mirrored in only one channel
FREQS_MHZ = np.array([1000, 2000], np.float32)
CELL = 100.0
SHIFTS = [2, 0]


def rounded(cell):
    return int(math.copysign(math.floor(abs(cell) + 0.5), cell))


def plain_image(visibilities, time):
    terms = []
    for (b, c), _ in np.ndenumerate(visibilities[..., 0]):
        x, y = (rounded(axis[b] * FREQS_MHZ[c] / CELL) for axis in (U_US, V_US))
        value = visibilities[b, c, time + SHIFTS[c]]
        if rounded(V_US[b] * FREQS_MHZ[-1] / CELL) < 0:
            value = value.conjugate()
        if y < 0:
            x, y = -x, -y
        if abs(x) <= NPIX // 2 and y <= NPIX // 2:
            i, j = np.indices((NPIX, NPIX))
            mirrors = 1 if y in (0, NPIX // 2) else 2
            terms.append(mirrors * (value * np.exp(2j * np.pi * (x * i + y * j) / NPIX)).real)
    return sum(terms) / (2 * len(terms))


@pytest.mark.parametrize("is_downsampled", [False, True])
def test_an_image_is_the_plain_sum(rng, is_downsampled):
    values = rng.standard_normal((4, 2, 16), dtype=np.float32).view(np.complex64)
    raw = rfgpu.GPUArrayComplex(values.shape, (0, 1))
    raw.data[:] = values
    raw.h2d()
    raw.data[:] = 0  # which the devices do not see
    grid = rfgpu.Grid(4, 2, 8, NPIX, NPIX // 2 + 1, 1)
    grid.set_uv(U_US, V_US)
    grid.set_freq(FREQS_MHZ)
    grid.set_cell(CELL)
    grid.compute()
    grid.conjugate(raw)
    if is_downsampled:
        grid.downsample(raw)
        values = values.reshape(4, 2, 4, 2).mean(axis=3)
    grid.set_shift(SHIFTS)
    cells = rfgpu.GPUArrayComplex((NPIX, NPIX // 2 + 1), (1,))
    pixels = rfgpu.GPUArrayReal((NPIX, NPIX), (1,))
    image = rfgpu.Image(NPIX, NPIX, 1)
    grid.operate(raw, cells, 1)
    image.operate(cells, pixels)

    expected = plain_image(values, 1)
    assert pixels.on_device[1] == pytest.approx(expected, abs=1e-5)
    stats = image.stats(pixels)
    assert expected[int(stats["xpeak"]), int(stats["ypeak"])] == pytest.approx(expected.max())
    assert max(abs(stats["xpeak"]), abs(stats["ypeak"])) <= NPIX // 2
    assert stats["rms"] == pytest.approx(np.sqrt(np.mean(expected**2)), rel=1e-5)
    with pytest.raises(ValueError, match="pass the end"):
        grid.operate(raw, cells, 6)
