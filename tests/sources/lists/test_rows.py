"""Every row of a list is scored, joined to the pulse that explains it, or named."""

from pathlib import Path

import numpy as np
import pytest

from rfkalman.sources.lists.text import parse

from ...support.makers import SAMPLE_S, add_burst, filterbank_header, write_filterbank

NOTES = ["bright; flat", "a|b", "a\tb", "beams 1, 2", "1;2", "see 3 4 5 6 7"]
NOTES += ["beams 1,2,3,4,5", "beams 1|2|3|4|5"]


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " "])
@pytest.mark.parametrize("note", NOTES)
def test_a_note_may_hold_any_separator(separator, note):
    rows = [("time", "dm", "snr", "notes"), ("1.5", "300", "15", note), ("2.8", "120", "12", note)]
    listing = parse("\n".join(map(separator.join, rows)))
    found = [(row.time_s, row.dm, row.snr) for row in listing.detections]
    assert (found, listing.problems) == ([(1.5, 300, 15), (2.8, 120, 12)], [])


@pytest.mark.parametrize("row", ["0.2/300/15", "?,?,lost"])
def test_a_first_row_that_cannot_be_read_is_named(run, rng, row):
    write_filterbank(Path("a.fil"), rng.normal(size=(800, 336)))
    Path("a.csv").write_text(f"time,dm,snr\n{row}\n0.4,100,6\n")
    result = run("score", "a.csv", "--json")
    assert len(result.documents) == 1
    assert "taken for titles, not rows: 2" in result.err


LATE_SAMPLE = 20_000_070  # 1280.00448 s, which is 70 samples from its six digits


@pytest.mark.parametrize(
    "row",
    [
        f"12 {LATE_SAMPLE} 1280 1 5 10 3 {LATE_SAMPLE} {LATE_SAMPLE}",
        f"12 {LATE_SAMPLE // 4} 1280 1 5 10 3 1 2",
        "0 1 301 2 1280.00 283 10 12",
        "mjd,dm,snr\n60000.0148149,10,12",
    ],
    ids=["heimdall", "heimdall, decimated", "amber", "seven decimals"],
)
def test_a_narrow_pulse_is_found_though_its_time_is_rounded(run, rng, row):
    freqs = 1400.0 + np.arange(16)
    data = rng.normal(100, 8, (40_000, 16))
    delays = np.rint(4148.808 * 10 * (freqs**-2 - freqs[-1] ** -2) / 64e-6).astype(int)
    for offset in (0, 1):
        data[20_000 + offset + delays, np.arange(16)] += 8 * 12 / 32**0.5
    header = filterbank_header(nchans=16, nbits=8, fch1=1400.0, tsamp=64e-6)
    with Path("a.fil").open("wb") as file:
        file.write(header)
        file.seek(len(header) + 16 * (LATE_SAMPLE - 20_000))
        file.write(data.astype(np.uint8).tobytes())
    Path("a.cand").write_text(row + "\n")
    (document,) = run("score", "a.cand", "--json").documents
    assert (document["integration"], document["kalman_flags"]) == (LATE_SAMPLE, [])


def test_sub_bursts_are_scored_and_rows_with_no_pulse_of_their_own_are_joined(run, rng):
    data = rng.normal(size=(900, 336))
    for sample, snr in ((300, 60), (312, 9), (335, 14)):
        add_burst(data, sample, 100, snr)
    write_filterbank(Path("a.fil"), data)
    rows = [
        (300, 100, 60),
        (312, 100, 9),
        (335, 100, 14),
        (336, 98, 9),
        (302, 90, 20),
        (280, 100, 6),
    ]
    lines = [f"{sample * SAMPLE_S:.6f},{dm},{snr},2\n" for sample, dm, snr in rows]
    Path("a.csv").write_text("time,dm,snr,width\n" + "".join(lines))

    def samples_found(*flags):
        documents = run("score", "a.csv", "--json", *flags).documents
        return sorted(document["integration"] for document in documents)

    assert samples_found() == [300, 312, 335]
    assert samples_found("--link-time", 0.2) == [300]


@pytest.mark.parametrize("header", ["", "snr if itime mjds ibox idm dm ibeam\n"])
def test_dsa_110s_rows_from_before_clustering_are_in_seconds(header):
    listing = parse(f"{header}15.0 672644 1500 1.5 2 0 300 4\n8.1 672644 2000 2 4 7 310.5 9\n")
    assert listing.dialect.name == "t2"
    assert [(row.time_s, row.dm) for row in listing.detections] == [(1.5, 300), (2, 310.5)]


def test_a_time_whose_zeros_were_dropped_does_not_take_another_rows_pulse(run, rng):
    write_filterbank(Path("a.fil"), add_burst(rng.normal(size=(1200, 336)), 600, 100, 30))
    Path("a.csv").write_text("time,dm,snr\n0.76,100,30\n1,100,6.5\n")
    bright, missing = run("score", "a.csv", "--json").documents
    assert bright["kalman_snr"] > 20 > 6 > missing["kalman_snr"]


def test_a_row_on_a_scattered_tail_is_joined_and_that_is_said(run, rng):
    data = rng.normal(size=(3000, 336))
    for step in range(150):
        add_burst(data, 1000 + step, 100, 25 * np.exp(-step / 25), width=1)
    write_filterbank(Path("a.fil"), data)
    rows = [(1000, 60, 4), (1020, 12, 2)]
    lines = [f"{sample * SAMPLE_S:.6f},100,{snr},{width}\n" for sample, snr, width in rows]
    Path("a.csv").write_text("time,dm,snr,width\n" + "".join(lines))
    result = run("score", "a.csv", "--json")
    assert (len(result.documents), "were joined to it" in result.err) == (1, True)
