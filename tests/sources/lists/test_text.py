import re

import numpy as np
import pytest

from rfkalman.model import dialects
from rfkalman.model.cells import decoded, is_number
from rfkalman.sources.lists.text import parse

from .examples import DIALECTS, LISTS

SAVED_ANOTHER_WAY = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "upper case": lambda text: text.upper().encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n,,,\n")).encode(),
    "title": lambda text: ("Résultats: time and DM of 2 candidates\n" + text).encode(
        "cp1252" if text.isascii() else "utf-8"
    ),
}


@pytest.mark.parametrize("name", LISTS)
@pytest.mark.parametrize("way", SAVED_ANOTHER_WAY)
def test_a_list_saved_another_way_reads_the_same(name, way):
    plain = parse(LISTS[name])
    saved = parse(decoded(SAVED_ANOTHER_WAY[way](LISTS[name])))
    saved.detections = [row._replace(file=row.file.lower()) for row in saved.detections]
    assert saved == plain
    assert (len(plain.detections), plain.problems) == (2, [])


@pytest.mark.parametrize("dialect", dialects.DIALECTS)
def test_each_dialect_is_recognised_and_can_be_chosen(dialect):
    for name in DIALECTS[dialect].split():
        assert parse(LISTS[name]).dialect.name == dialect
        assert parse(LISTS[name], dialects.DIALECTS[dialect]) == parse(LISTS[name])


@pytest.mark.parametrize(
    ("separator", "point"),
    [(";", "."), (";", ","), ("\t", ","), ("|", "."), (" ", "."), (", ", ".")],
)
def test_any_separator_will_do(separator, point):
    for name in LISTS.keys() - {"cheetah.spccl", "units.csv", "fredda.cand", "presto.singlepulse"}:
        rows = [re.split(r"[,\t ]", line) for line in LISTS[name].replace("# ", "").splitlines()]
        if separator == " " and any("" in row for row in rows):
            continue  # an empty cell cannot be seen between spaces
        cells = ([c.replace(".", point) if is_number(c) else c for c in row] for row in rows)
        assert parse("\n".join(map(separator.join, cells))) == parse(LISTS[name]), name


def test_the_real_presto_list_is_read_whole(data):
    listing = parse(decoded((data / "lists" / "1099414416.singlepulse").read_bytes()))
    assert (listing.dialect.name, len(listing.detections), listing.problems) == (
        "presto",
        13_137,
        [],
    )
    first = listing.detections[0]
    assert (first.snr, first.time_s, first.dm, first.samples) == (5.11, 0.2548, 59.16, 2)


def test_units_in_a_header_shift_no_column_and_a_spreadsheets_error_is_no_comment():
    listing = parse("snr time (s) width (ms) dm\n9 2.5 4 300\n#VALUE! 3 4 300\n# 9 3 4 300\n")
    assert [(row.time_s, row.seconds, row.dm) for row in listing.detections] == [(2.5, 0.004, 300)]
    assert listing.problems == ["line 3: its snr is '#VALUE!', which is not a number"]


@pytest.mark.parametrize("seed", range(5))
def test_rows_with_any_ordinary_values_are_read_as_their_own_dialect(seed):
    rng = np.random.default_rng(seed)
    draw = {
        "i": lambda: rng.integers(100_000),
        "log2": lambda: rng.integers(12),
        "mjd": lambda: f"{rng.uniform(50_000, 62_000):.9f}",
        "dm": lambda: f"{rng.uniform(0, 3000):.2f}",
        "word": lambda: "12:30:00.1",
        "beam_name": lambda: f"cfbf{rng.integers(500):05}",
        "file": lambda: "data/a.fil",
    }
    draw |= dict.fromkeys(["bin", "samples", "boxcar", "beam"], lambda: rng.integers(1, 300))
    draw["day"] = draw["mjd"]
    draw["sample"] = draw["i"]
    for dialect in dialects.DIALECTS.values():
        for layout in dialect.layouts:
            kinds = layout.removesuffix(" ...").split()
            rows = [
                [str(draw.get(kind, lambda: f"{rng.uniform(1, 99):.3f}")()) for kind in kinds]
                for _ in range(rng.integers(1, 20))
            ]
            listing = parse("\n".join(map(" ".join, rows)))
            assert listing.dialect is dialect
            assert [row.dm for row in listing.detections] == [
                float(row[kinds.index("dm")]) for row in rows
            ]


def test_a_damaged_first_row_or_a_shifted_one_costs_only_itself():
    for name, old, new in (("heimdall.cand", "16.8", "nan"), ("craco.txt", "1075", "1 075")):
        listing = parse(LISTS[name].replace(old, new))
        assert (len(listing.detections), len(listing.problems)) == (1, 1)


@pytest.mark.parametrize(
    "text",
    [
        "tpeak,best_dm,peak_snr\n2.5,300,9\n",
        "Time (us),DM_opt,SNR_max\n2500000,300,9\n",
        "max_dm,peak_time_ms,dm,snr\n1000,2500,300,9\n",
        "0,1,2,3,4,5,6,7,8\n9,1974,2.5,1,80,300,5,1970,1980\n",
    ],
)
def test_headings_may_have_qualifiers_or_only_count_the_columns(text):
    (row,) = parse(text).detections
    assert (row.time_s, row.dm, row.snr) == (2.5, 300, 9)
