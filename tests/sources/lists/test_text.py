import pytest

from rfkalman.sources.lists.cells import decoded
from rfkalman.sources.lists.text import parse

from .examples import LISTS

SAVED_ANOTHER_WAY = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows line ends": lambda text: text.replace("\n", "\r\n").encode(),
    "upper case": lambda text: text.upper().encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n\n,,,\n")).encode(),
    "title": lambda text: ("Résultats: time and DM of 2 candidates\n" + text).encode("cp1252"),
}


@pytest.mark.parametrize("name", LISTS)
@pytest.mark.parametrize("way", SAVED_ANOTHER_WAY)
def test_a_list_saved_another_way_reads_the_same(name, way):
    assert parse(decoded(SAVED_ANOTHER_WAY[way](LISTS[name]))) == parse(LISTS[name])
    assert len(parse(LISTS[name]).detections) == 2


@pytest.mark.parametrize(
    ("separator", "point"),
    [(";", "."), (";", ","), ("\t", ","), ("|", "."), (" ", "."), (", ", ".")],
)
def test_any_separator_will_do(separator, point):
    for name, own_separator in (("named.csv", ","), ("heimdall.cand", "\t")):
        changed = LISTS[name].replace(own_separator, separator).replace(".", point)
        assert parse(changed) == parse(LISTS[name])


def test_the_real_presto_list_is_read_whole(data):
    listing = parse(decoded((data / "lists" / "1099414416.singlepulse").read_bytes()))
    assert (listing.program, len(listing.detections), listing.problems) == ("PRESTO", 13_137, [])
    first = listing.detections[0]
    assert (first.snr, first.time_s, first.dm, first.samples) == (5.11, 0.2548, 59.16, 2)


def test_units_in_a_header_shift_no_column_and_a_spreadsheets_error_is_no_comment():
    listing = parse("snr time (s) width (ms) dm\n9 2.5 4 300\n#VALUE! 3 4 300\n# 9 3 4 300\n")
    assert [(row.time_s, row.seconds, row.dm) for row in listing.detections] == [(2.5, 0.004, 300)]
    assert listing.problems == ["line 3: its snr is '#VALUE!', which is not a number"]
