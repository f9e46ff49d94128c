"""One observation in several files, or with samples missing."""

import numpy as np
import pytest

from rfkalman.sources.recordings.observations import observations_in

from ...support.makers import SAMPLE_S, add_burst, write_filterbank, write_psrfits
from .reading import samples

ROW_S = 100 * SAMPLE_S
NUMBERS = ("integration", "canddt", "canddm", "snr1", "kalman_snr", "kalman_flags")


@pytest.fixture
def whole(rng):
    """A burst whose sweep crosses samples 1000 and 1100."""
    data = add_burst(rng.standard_normal((3000, 336)), 950, 300, 20)
    return np.rint(128 + 12 * data).astype(np.uint8)


def write_part(folder, kind, number, data, first):
    middles_s = ROW_S * (np.arange(len(data) // 100) + 0.5)
    start_s = first * SAMPLE_S
    path = folder / f"obs_{number:04}.{'fil' if kind == 'tstart' else 'fits'}"
    if kind == "tstart":
        return write_filterbank(path, data, nbits=8, tstart=60000 + start_s / 86400)
    if kind == "STT_OFFS":
        return write_psrfits(path, data, middles_s, primary={"STT_OFFS": start_s})
    rows_before = first // 100 if "NSUBOFFS" in kind else 0
    runs_on = start_s if "OFFS_SUB" in kind else 0
    return write_psrfits(path, data, middles_s + runs_on, NSUBOFFS=rows_before)


def numbers(result):
    assert result.status == 0, result.err
    return [[document[name] for name in NUMBERS] for document in result.documents]


KINDS = ["tstart", "STT_OFFS", "NSUBOFFS", "OFFS_SUB", "NSUBOFFS and OFFS_SUB"]


@pytest.mark.parametrize("kind", KINDS)
def test_three_files_give_what_one_does(run, tmp_path, whole, kind):
    write_filterbank(tmp_path / "one.fil", whole, nbits=8)
    edges = ((1100, 3000), (0, 1000), (1000, 1100))
    parts = [write_part(tmp_path, kind, a // 100, whole[a:b], a) for a, b in edges]
    (tmp_path / "obs.csv").write_text(f"time,dm,snr\n{950 * SAMPLE_S},300,20\n")
    (tmp_path / "your.csv").write_text(
        f"file,snr,stime,width,dm,num_files\n{parts[1].name},20,{950 * SAMPLE_S},1,300,3\n"
    )
    expected = numbers(run("score", "obs.csv", "one.fil", "--json"))
    as_flags = [word for part in parts for word in ("--data", part)]
    for arguments in (["obs.csv", *parts], ["obs.csv", *as_flags], ["obs.csv"], ["your.csv"]):
        assert numbers(run("score", *arguments, "--json")) == expected
    if kind in ("tstart", "OFFS_SUB"):
        flags = ("--max-dm", 400, "--json")
        assert numbers(run("search", *parts, *flags)) == numbers(run("search", "one.fil", *flags))


@pytest.mark.parametrize("kind", KINDS)
def test_gaps_between_files_stay_gaps_and_overlaps_are_read_once(tmp_path, whole, kind):
    edges = ((0, 1000), (900, 2000), (2300, 3000))
    parts = [write_part(tmp_path, kind, a, whole[a:b], a) for a, b in edges]
    ((_, recording),) = observations_in(parts)
    expected = whole.astype(float)
    expected[2000:2300] = np.nan
    np.testing.assert_array_equal(recording.read(0, recording.nsamples), expected)
    np.testing.assert_array_equal(recording.read(1990, 400), expected[1990:2390])


@pytest.mark.parametrize("seed", range(4))
def test_dropped_rows_are_put_back_as_gaps(tmp_path, whole, seed):
    kept = np.random.default_rng(seed).random(30) < 0.8
    kept[[0, -1]] = True
    middles_s = ROW_S * (np.flatnonzero(kept) + 0.5)
    write_psrfits(tmp_path / "a.fits", whole[np.repeat(kept, 100)], middles_s)
    expected = np.where(np.repeat(kept, 100)[:, None], whole, np.nan)
    np.testing.assert_array_equal(samples(tmp_path / "a.fits"), expected)


@pytest.mark.parametrize("middles_s", [np.zeros(30), np.arange(30.0), np.full(30, np.nan)])
def test_row_times_that_make_no_sense_are_not_believed(tmp_path, whole, middles_s):
    np.testing.assert_array_equal(
        samples(write_psrfits(tmp_path / "a.sf", whole, middles_s)), whole
    )


@pytest.mark.parametrize(
    "edges", [[(0, 1100)], [(0, 1000), (1100, 3000)], [(1000, 3000)]], ids=["end", "gap", "start"]
)
def test_a_sweep_that_leaves_the_data_is_flagged(run, tmp_path, whole, edges):
    parts = [write_part(tmp_path, "tstart", a, whole[a:b], a) for a, b in edges]
    (tmp_path / "a.csv").write_text(f"mjd,dm\n{60000 + 950 * SAMPLE_S / 86400:.11f},300\n")
    (document,) = run("score", "a.csv", *parts, "--json").documents
    assert "sweep_off_data" in document["kalman_flags"]
    share = 1 - document["kalman_sweep_lost"]
    assert document["snr1"] == pytest.approx(20 * share**0.5, abs=3)


def test_files_of_other_beams_or_bands_are_not_joined(tmp_path, whole):
    later = 60000 + 3000 * SAMPLE_S / 86400
    headers = [{}, {}, {"tstart": later, "fch1": 1131.0}, {"tstart": later, "ibeam": 2}]
    paths = [
        write_filterbank(tmp_path / f"{number}.fil", whole, nbits=8, **header)
        for number, header in enumerate(headers)
    ]
    assert len(observations_in(paths)) == 4


@pytest.mark.parametrize(("gain", "offset"), [(1, 10), (0.5, 30), (1.5, -64)])
def test_a_step_in_level_between_files_does_not_hide_a_burst(run, tmp_path, whole, gain, offset):
    stepped = np.rint(gain * whole.astype(float) + offset).astype(np.uint8)
    pieces = ((whole, 0, 1000), (stepped, 1000, 2000), (whole, 2000, 3000))
    parts = [write_part(tmp_path, "tstart", a, data[a:b], a) for data, a, b in pieces]
    (tmp_path / "a.csv").write_text(f"time,dm\n{950 * SAMPLE_S},300\n")
    for command in (("score", "a.csv"), ("search", "--max-dm", 400)):
        (document,) = run(*command, *parts, "--json").documents
        assert (document["integration"], document["kalman_flags"]) == (950, [])
        assert document["snr1"] == pytest.approx(20, abs=3)
