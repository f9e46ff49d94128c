import numpy as np
import pytest
from astropy.io import fits

from ...support.makers import packed_bits
from .reading import samples


@pytest.mark.parametrize(
    ("nbits", "pols", "summed"), [(8, "AABBCRCI", 2), (8, "IQUV", 1), (2, "AABBCRCI", 2)]
)
def test_psrfits_scales_offsets_weights_polarisations_and_padding(
    tmp_path, rng, nbits, pols, summed
):
    values = rng.integers(0, 1 << nbits, (3, 20, 4, 16))
    values[2, 15:] = 0
    scales = 1 + rng.random((3, 1, 4, 16))
    offsets = rng.random((3, 1, 4, 16))
    weights = np.ones((3, 16))
    weights[1, 4] = 0
    weights[:, 9] = 0.5
    raw = packed_bits(values, nbits, "big").reshape(3, -1)
    cells = {
        "DAT_FREQ": np.tile(1400.0 - np.arange(16), (3, 1)),
        "DAT_WTS": weights,
        "DAT_OFFS": offsets,
        "DAT_SCL": scales,
    }
    columns = [
        fits.Column(name, f"{cell[0].size}E", array=cell.reshape(3, -1))
        for name, cell in cells.items()
    ]
    table = fits.BinTableHDU.from_columns(
        [*columns, fits.Column("DATA", f"{raw.shape[1]}B", array=raw)], name="SUBINT"
    )
    table.header.update(
        NCHAN=16, NPOL=4, NBITS=nbits, NSBLK=20, TBIN=0.001, POL_TYPE=pols, ZERO_OFF=1.5, NSTOT="*"
    )
    fits.HDUList([fits.PrimaryHDU(), table]).writeto("a.sf")
    scaled = (values - 1.5) * scales + offsets
    total = scaled[:, :, :summed].sum(axis=2) * np.where(weights, weights, np.nan)[:, None]
    np.testing.assert_allclose(
        samples(tmp_path / "a.sf"), total.reshape(60, 16)[:55, ::-1], atol=1e-3
    )


def test_real_psrfits_equal_their_filterbank_and_astropys_reading(data):
    np.testing.assert_array_equal(
        samples(data / "bursts" / "frb180417.fits"), samples(data / "bursts" / "frb180417.fil")
    )
    first_row = fits.getdata(data / "rfi" / "test_4pol.fits", "SUBINT")["DATA"][0]
    stokes_i = first_row.reshape(200, 4, 512)[:, 0, ::-1]
    np.testing.assert_array_equal(samples(data / "rfi" / "test_4pol.fits"), stokes_i)
