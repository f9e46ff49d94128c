"""The kernels for visibilities against plain numpy, and what the neighbours in time add."""

from dataclasses import replace

import numpy as np
import pytest
from astropy.wcs import WCS

from rfkalman import Config
from rfkalman.model.candidate import Candidate
from rfkalman.model.saved_spectrum import pack, rounded, unpack
from rfkalman.scoring.records import record_of
from rfkalman.spectra.phased import phased_beam
from rfkalman.spectra.visibilities.burst import visibility_burst
from rfkalman.spectra.visibilities.image_snr import Grid, image_snr
from rfkalman.spectra.visibilities.samples import phased, samples_of
from rfkalman.spectra.visibilities.scatter import scatter_of
from rfkalman.studies.simulated.interferometer import Array, Imager

ARRAY = Array.like_the_vla(nchan=64, per_arm=5)
PIXEL = np.full(2, 2e-4)


def burst_of(row, window=None, centre=None, beam=None):
    samples = samples_of(row, ARRAY.u, ARRAY.v)
    return visibility_burst(samples, (0.0, 0.0), PIXEL, ARRAY.freqs_mhz, window, centre, None, beam)


def with_window(rows):
    """The burst in row 30, with the window that rfpipe would make of all the `rows`."""
    window, beam = phased_beam(rows.mean(axis=1), 30, ARRAY.freqs_mhz, 5.0, 300.0)
    return burst_of(rows[30], window, None, beam)


def document_of(burst):
    return record_of(Candidate({"candId": "a", "snr1": 6.0}, burst), Config()).document


@pytest.fixture
def rows(rng):
    return np.array([ARRAY.noise(rng, 2) for _ in range(60)])


def test_phasing_and_scatter_agree_with_plain_numpy(rng):
    row = ARRAY.noise(rng, 2) * (rng.random((*ARRAY.u.shape, 2)) > 0.3)
    samples = phased(samples_of(row, ARRAY.u, ARRAY.v), 0.05, -0.03)
    turns = 0.05 * ARRAY.u.astype(float) - 0.03 * ARRAY.v.astype(float)
    sums = row.sum(axis=2) * np.exp(-2j * np.pi * turns)
    np.testing.assert_allclose(samples.real + 1j * samples.imag, sums, atol=1e-5)

    counts = (row != 0).sum(axis=2)
    mean = sums.real.sum(axis=0) / counts.sum(axis=0)
    squares = (np.abs(sums - counts * mean) ** 2 / np.maximum(counts, 1)).sum(axis=0)
    dof = 2 * (counts > 0).sum(axis=0) - 1
    scatter = scatter_of(samples)
    np.testing.assert_allclose(scatter.mean, mean, atol=1e-6)
    np.testing.assert_allclose(scatter.std, np.sqrt(squares / dof / counts.sum(axis=0)), rtol=1e-5)


@pytest.mark.parametrize("shape", [1.0, np.where(np.arange(64) < 16, 4.0, 0.0)])
def test_the_position_is_the_peak_that_a_fine_grid_finds(rng, shape):
    row = ARRAY.noise(rng, 2) + ARRAY.source(8e-5, -9e-5, shape * np.ones(64), 30, 2)
    found = burst_of(row).refinement
    steps = np.linspace(-3, 3, 13) * found.error_rad
    heights = [
        [
            (
                row.sum(axis=2) * ARRAY.fringes(-found.l_rad - dl, -found.m_rad - dm) * shape
            ).real.sum()
            for dm in steps
        ]
        for dl in steps
    ]
    assert np.unravel_index(np.argmax(heights), (13, 13)) == pytest.approx((6, 6), abs=1)


def test_neighbours_that_agree_leave_the_noise_alone_even_with_lost_spectra(rows, rng):
    rows[25:40][rng.random((15, len(ARRAY.u))) < 0.8] = 0
    np.testing.assert_array_equal(with_window(rows).noise.std, burst_of(rows[30]).noise.std)


def test_noise_that_the_baselines_share_is_seen_in_the_neighbours(rows, rng):
    rows += 1.5 * rng.normal(size=(60, 1, 64, 2)) / np.sqrt(len(ARRAY.u))
    ratio = with_window(rows).noise.std / burst_of(rows[30]).noise.std
    assert ratio == pytest.approx(np.hypot(1, 1.5), rel=0.06)


def test_a_shown_sweep_does_not_clear_what_is_no_point_source(rows, rng):
    rows[30] += 0.6 * (ARRAY.with_antenna_phases(rng) + 0.3)[:, None, None]
    document = document_of(with_window(rows))
    assert document["kalman_dispersion"] == "shown"
    assert document["kalman_flags"] == ["not_point_source"]
    assert "of its power is that of a point source" in document["kalman_reason"]


def test_the_saved_spectrum_keeps_the_evidence(rows):
    burst = rounded(
        replace(with_window(rows), refinement=burst_of(rows[30], None, (1.0, 0.5)).refinement)
    )
    assert unpack(pack(burst)).refinement == burst.refinement
    assert document_of(unpack(pack(burst))) == document_of(burst)


@pytest.mark.parametrize("centre", [(0.0, 0.0), (359.99, 33.1), (120.0, -89.9)])
def test_the_sky_position_is_astropys(rows, centre):
    found = replace(
        burst_of(rows[0]).refinement, l_rad=4e-3, m_rad=-3e-3, centre=np.radians(centre)
    )
    projection = WCS(naxis=2)
    projection.wcs.ctype = ["RA---SIN", "DEC--SIN"]
    projection.wcs.crval = centre
    expected = projection.wcs_pix2world(*np.degrees([4e-3, -3e-3]), 1)
    assert found.sky_position_deg() == pytest.approx(np.array(expected), abs=1e-7)


@pytest.mark.parametrize("wraps", [False, True])
@pytest.mark.parametrize("snr", [10, 300])
def test_the_image_snr_is_that_of_the_image(rng, snr, wraps):
    array = Array.like_the_vla(nchan=32)
    imager = Imager(array, npix=128, cell=60.0, wraps=wraps)
    row = array.noise(rng) + array.source(7 * imager.pixel, -3 * imager.pixel, np.ones(32), snr, 1)
    trigger = imager.trigger(imager.image(row))
    samples = samples_of(row, array.u, array.v)
    found = image_snr(samples, trigger.l_rad, trigger.m_rad, Grid(128, 128, 60.0, wraps))
    assert found == pytest.approx(trigger.snr, rel=1e-3)
