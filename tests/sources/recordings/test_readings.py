"""What a header leaves open is settled by the data or by the user."""

import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.io import fits

from rfkalman import Query, open_store, score_file

from ...support.makers import FREQS, SAMPLE_S, add_burst, write_filterbank
from .reading import samples

AT = ("--dm", 100, "--time", 300 * SAMPLE_S, "--json")


def burst_in_noise(rng, snr=20, dm=100):
    return add_burst(rng.normal(size=(800, 336)), 300, dm, snr)


def four_products(rng, kind):
    """A burst that has S/N 20 in total intensity. Of AA and BB, it is all in BB."""
    noise = rng.normal(size=(4, 800, 336))
    if kind.startswith("iquv"):
        noise[0] = burst_in_noise(rng)
    else:
        noise[1] = burst_in_noise(rng, 20 * 2**0.5)
    if kind == "aabb, weak":
        noise[1] = 0.6 * burst_in_noise(rng, 20 * 1.36**0.5 / 0.6)
        noise[2:] *= 0.55
    levels = {"iquv": [50, 0, 0, 0], "aabb": [50, 40, 0, 0]}.get(kind, [0, 0, 0, 0])
    return noise.transpose(1, 0, 2) + np.array(levels)[:, None]


@pytest.mark.parametrize("kind", ["iquv", "aabb", "iquv, rescaled", "aabb, rescaled", "aabb, weak"])
@pytest.mark.parametrize("command", ["score", "list", "search", "blimpy"])
def test_four_products_are_told_from_their_levels_or_else_from_the_burst(run, rng, kind, command):
    data = four_products(rng, kind)
    write_filterbank(Path("a.fil"), data, nifs=4)
    Path("a.csv").write_text(f"time,dm\n{300 * SAMPLE_S},100\n")
    with h5py.File("b.h5", "w") as file:
        file["data"] = data
        file["data"].attrs.update(fch1=1130.0, foff=1.0, tsamp=SAMPLE_S)
    words = {
        "score": ("score", "a.fil", *AT),
        "list": ("score", "a.csv", "--json"),
        "search": ("search", "a.fil", "--min-dm", 80, "--max-dm", 120, "--json"),
        "blimpy": ("score", "b.h5", *AT),
    }
    result = run(*words[command])
    (document,) = result.documents
    assert document["kalman_snr"] == pytest.approx(20, abs=3)
    assert ("I, Q, U and V" if kind.startswith("iquv") else "AA, BB") in result.err


def test_undispersed_interference_is_never_read_as_a_dedispersed_burst(run, rng):
    for header in ({}, {"refdm": 100.0, "data_type": 6}):
        write_filterbank(Path("a.fil"), burst_in_noise(rng, dm=0), **header)
        (document,) = run("score", "a.fil", *AT).documents
        assert document["kalman_snr"] < 6


def test_the_users_word_outranks_refdm(run, rng):
    write_filterbank(Path("a.fil"), burst_in_noise(rng, dm=60), refdm=100.0)
    result = run("score", "a.fil", *AT, "--removed-dm", 40)
    assert (result.documents[0]["kalman_snr"] > 17, result.err) == (True, "")


@pytest.mark.parametrize("kind", [">f4", ">u2", ">i2"])
def test_big_endian_samples_equal_little_endian_ones(rng, kind):
    values = np.rint(rng.normal(size=(40, 8)) * 20 + (0 if kind == ">i2" else 1000))

    def text(word):
        return struct.pack(">i", len(word)) + word.encode()

    entries = {"nchans": 8, "nbits": 8 * int(kind[2]), "fch1": 1e3, "foff": 1.0, "tsamp": 1e-3}
    header = b"".join(
        text(key) + struct.pack(">d" if isinstance(value, float) else ">i", value)
        for key, value in entries.items()
    )
    content = text("HEADER_START") + header + text("HEADER_END") + values.astype(kind).tobytes()
    Path("a.fil").write_bytes(content)
    np.testing.assert_array_equal(samples(Path("a.fil")), values)


@pytest.mark.parametrize("zero", [127.5, -127.5])
def test_weights_and_scales_that_change_by_row_put_no_steps_in_the_baseline(rng, zero):
    signal = 100 + burst_in_noise(rng).reshape(8, 100, 336)
    scales = rng.uniform(0.05, 0.1, (8, 1, 336))
    cells = {
        "DAT_FREQ": np.tile(FREQS, (8, 1)),
        "DAT_WTS": rng.uniform(0.5, 1, (8, 336)),
        "DAT_OFFS": np.full((8, 336), 100.0),
        "DAT_SCL": scales[:, 0],
    }
    raw = np.rint((signal - 100) / scales + 127.5).astype(np.uint8).reshape(8, -1)
    columns = [fits.Column(name, "336E", array=cell) for name, cell in cells.items()]
    columns.append(fits.Column("DATA", "33600B", array=raw))
    table = fits.BinTableHDU.from_columns(columns, name="SUBINT")
    table.header.update(NCHAN=336, NPOL=1, NBITS=8, NSBLK=100, TBIN=SAMPLE_S, ZERO_OFF=zero)
    fits.HDUList([fits.PrimaryHDU(), table]).writeto("a.sf")
    (document,) = score_file("a.sf", 100, 300 * SAMPLE_S)
    assert document["kalman_snr"] == pytest.approx(20, abs=3)


@pytest.mark.parametrize("share", [0.95, 0.99, 0.999])
def test_starved_channels_are_left_out_of_a_file_that_has_others(run, rng, share):
    data = np.clip(np.rint(1.5 + burst_in_noise(rng, 25)), 0, 3)
    data[:, :150] = 1 + (rng.random((800, 150)) > share)
    write_filterbank(Path("a.fil"), data, nbits=2)
    (document,) = run("search", "a.fil", "--max-dm", 200, "--json").documents
    assert (document["integration"], round(document["kalman_dm"], -1)) == (300, 100)


def test_mask_sigma_applies_to_finding_the_pulse_too(rng):
    data = rng.normal(size=(800, 336))
    data[:, 100:130] = rng.standard_t(2.5, (800, 30)) / 2  # far from Gaussian
    write_filterbank(Path("a.fil"), add_burst(data, 300, 100, 15, band=(0.3, 0.385)))
    found = {
        sigma: score_file("a.fil", 100, 303 * SAMPLE_S, {"scoring": {"mask_sigma": sigma}})[0]
        for sigma in (0, 2.5, 3)
    }
    assert found[0]["kalman_nchan"] == 336 > found[3]["kalman_nchan"] > found[2.5]["kalman_nchan"]
    assert found[0]["integration"] == 300
    assert found[0]["kalman_dm"] == pytest.approx(100, abs=20)


def stored():
    with open_store("s.sqlite") as store:
        return list(store.find(Query()))


def test_a_burst_keeps_one_row_and_its_label_however_it_is_found(run, rng):
    data = add_burst(burst_in_noise(rng), 330, 100, 15)
    write_filterbank(Path("a.fil"), data)
    assert run("score", "a.fil", *AT, "--store", "s.sqlite").status == 0
    (first,) = stored()
    with open_store("s.sqlite") as store:
        store.label([first["candId"]], "astrophysical", "ana")
    for lowest in (50, 71):
        assert run("search", "a.fil", "--min-dm", lowest, "--store", "s.sqlite").status == 0
        bright, faint = stored()
        assert (bright["candId"], bright["kalman_labels"]) == (first["candId"], ["astrophysical"])
        assert faint["integration"] == 330


def test_one_burst_in_two_beams_of_one_name_keeps_two_rows(run, rng):
    for beam, dm in (("one", 100), ("two", 100.3)):
        Path(beam).mkdir()
        path = write_filterbank(Path(beam, "a.fil"), burst_in_noise(rng))
        assert run("score", path, "--dm", dm, *AT[2:], "--store", "s.sqlite").status == 0
    assert len(stored()) == 2


def test_a_starved_stretch_does_not_cost_the_rest_of_the_file(run, rng):
    data = np.clip(np.rint(1.5 + add_burst(rng.normal(size=(3000, 336)), 300, 100, 25)), 0, 3)
    data[1100:1900] = 1 + (rng.random((800, 336)) > 0.995)
    write_filterbank(Path("a.fil"), data, nbits=2)
    assert run("score", "a.fil", *AT).documents[0]["kalman_snr"] > 15


def test_the_search_finds_a_burst_that_fills_much_of_a_short_file(run, rng):
    data = rng.normal(size=(800, 336))
    for step in range(400):
        add_burst(data, 200 + step, 100, 8 * np.exp(-step / 80), width=1)
    write_filterbank(Path("a.fil"), data)
    best, *_ = run("search", "a.fil", "--max-dm", 150, "--json").documents
    assert best["kalman_snr"] > 25
