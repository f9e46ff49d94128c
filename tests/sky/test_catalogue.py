"""Catalogues as people save them."""

import gzip
import math
from pathlib import Path

import pytest
from astropy.table import Table

from rfkalman.sky.catalogue import read_catalogue

EXPECTED = [("FRB 121102", 82.99458, 33.14792, 557.0), ("J1012-0023", 153.125, -0.39, 9.5)]
PLAIN = "name,ra,dec,dm\nFRB 121102,82.99458,33.14792,557\nJ1012-0023,153.125,-0.39,9.5\n"
FORMS = {
    "plain": PLAIN,
    "no header": PLAIN.partition("\n")[2],
    "title and comments": f"My sources, 2024\n\n# from papers\n{PLAIN}#old,1,2,3\n{PLAIN[:15]}",
    "spreadsheet": "DM (pc cm^-3);Source name;RA (deg);Dec (deg);;\n"
    "557;FRB 121102;82,99458;33,14792;;\n;;;;;\n9,5;J1012-0023;153,125;−0,39;;\n",
    "spaces": "# name RA (J2000) Dec (J2000) DM notes\n"
    "FRB 121102  05 31 58.70 +33 08 52.5  557  the first one\n"
    "J1012-0023  10:12:30.0  -00:23:24    9.5  # faint\n",
    "tabs": 'Name\tRAJ2000\tDEJ2000\tDM\n\t"h:m:s"\t"d:m:s"\tpc/cm3\n----\t---\t---\t--\n'
    "FRB 121102\t05 31 58.70\t33 08 52.5\t557\nJ1012-0023\t10 12 30.0\t-00 23 24\t9.5\n",
    "letters": "name,ra,dec,dm\nFRB 121102,05h31m58.70s,+33d08m52.5s,557(2)\n"
    "J1012-0023,153°07′30″,–00°23′24″,9.5 ± 0.1\n",
    "hours": "name,ra_hours,dec,dm\nFRB 121102,5.532972,33.14792,557\n"
    "J1012-0023,10.208333,-.39,9.5",
    "markdown": "| name | ra | dec | dm |\n|---|--:|---|---|\n"
    "| FRB 121102 | 82.99458 | 33.14792 | 557 |\n| J1012-0023 | 153.125 | -0.39 | 9.5 |\n",
    "two epochs": "name,RA1950,DEC1950,RA2000,DEC2000,DM\n"
    "FRB 121102,1,1,82.99458,33.14792,557 (pc/cc)\n"
    "J1012-0023,1,1,153.125,-0.39,9.5\n",
    "pandas": ",id,tns_name,ra,dec,dm_fitb\n0,7,FRB 121102,82.99458,33.14792,557\n"
    "1,8,J1012-0023,153.125,-0.39,9.5\n",
}
# Made-up pulsars, in the forms in which ATNF lists real ones.
ATNF = {
    "realfast's": """#------------------------
ID \t    PSRJ   Pref   RAJ    RAf  RAref  DECJ   DECf  DECref  P0   P0f  P0ref  DM   DMf  DMref
#                        (hms)              (dms)                (s)         (cm^-3 pc)
#------------------------
1  J0100+1000  ab12  01:00:04.8    2  cd34  +10:00:59   4  cd34  0.69  14  cd34  11.41  55  ef+16

2  J0200-00    ab12  02:00:34    114  cd34  -00:10      8  cd34  2.55   0  cd34  24.9    0  ef+16
3  J0300+65    ab12  03:00         0  cd34  +65         0  *     1.16   0  cd34  *       0  *
#------------------------
""",
    "the site's": """---------------------
#     PSRJ          RAJ                 DECJ               DM
                    (hms)               (dms)              (cm^-3 pc)
---------------------
1  J0100+1000  ab12  01:00:04.8    2  cd34  +10:00:59   4  cd34  11.41  55  ef+16
2  J0200-00    ab12  02:00:34    114  cd34  -00:10      8  cd34  24.9    0  ef+16
3  J0300+65    ab12  03:00         0  cd34  +65         0  *     *       0  *
""",
    "csv": """#;PSRJ;;RAJ;;;DECJ;;;DM;;;
;;;(hms);;;(dms);;;(cm^-3 pc);;;
1;J0100+1000;ab12;01:00:04.8;2.0e-01;cd34;+10:00:59;4.0e+00;cd34;11.41;5.5e-01;ef+16;
2;J0200-00;ab12;02:00:34;1.14e+02;cd34;-00:10;8.0e+00;cd34;24.9;0;ef+16;
3;J0300+65;ab12;03:00;0;cd34;+65;0;*;*;0;*;
""",
}


def read(text, encoding="utf-8"):
    Path("known").write_bytes(text.encode(encoding))
    return read_catalogue(Path("known"))


def assert_as_expected(catalogue):
    assert catalogue.problems == []
    found = [(source.name, *source.position, source.dm) for source in catalogue.sources]
    assert found == [pytest.approx(row, abs=2e-5) for row in EXPECTED]
    assert [source.is_repeater for source in catalogue.sources] == [True, False]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_one_table_saved_another_way_gives_the_same_sources(form, encoding):
    assert_as_expected(read(FORMS[form].replace("\n", "\r\n"), encoding))


@pytest.mark.parametrize("table_format", ["fits", "votable", "ascii.ecsv", "ascii.fixed_width"])
def test_astropys_tables_are_read_with_their_units(table_format):
    table = Table(rows=EXPECTED, names=("Name", "RA", "Dec", "DM"))
    if "fixed" not in table_format:
        table["RA"] = [math.radians(ra) for ra in table["RA"]]
        table["RA"].unit = "rad"
    table.write("known", format=table_format)
    assert_as_expected(read_catalogue(Path("known")))


@pytest.mark.parametrize("form", ATNF)
def test_atnfs_uncertainties_count_in_the_last_digit(form):
    catalogue = read(ATNF[form])
    assert catalogue.problems == []
    good, vague, vaguest = catalogue.sources
    assert (good.name, good.dm, good.dm_reach) == ("J0100+1000", 11.41, pytest.approx(1.65))
    assert good.radius_arcsec == pytest.approx(3 * math.hypot(0.2 * 15, 4), rel=0.01)
    assert vague.position == pytest.approx((30.141667, -1 / 6))
    assert vague.radius_arcsec == pytest.approx(3 * math.hypot(114 * 15, 8 * 60), rel=0.01)
    assert (vaguest.dm, vaguest.radius_arcsec) == (None, pytest.approx(3600, rel=0.01))
    assert "J0300+65" in catalogue.notes[0]


def test_kind_and_radius_are_read_and_a_radius_with_no_unit_is_not_guessed():
    rows = ["a,1,2,3,Repeating FRB,2,1", "b,1,2,3,non-repeater,,1", "frb1,1,2,3", "c,1,2,3,pulsar"]
    catalogue = read("\n".join(["name,ra,dec,dm,kind,radius_arcmin,ra_err", *rows]))
    assert [source.is_repeater for source in catalogue.sources] == [True, False, True, False]
    assert [source.radius_arcsec for source in catalogue.sources] == [120, 0, 0, 0]
    assert "ra_err has no unit of angle" in catalogue.notes[0]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("x,25:00:00,10,5", "ra '25:00:00' is out of range"),
        ("x,10,91,5", "dec '91' is out of range"),
        ("x,10,10:61:00,5", "out of range"),
        ("x,5:31:58 AM,10,5", "neither degrees nor sexagesimal"),
        ("x,10,,5", "dec '' is missing"),
        ("x,10,10,#REF!", "is not a number"),
        ("x,10,10,-5", "out of range"),
        ("x,10,10,1e999", "out of range"),
        ('x,10,10,"1,234"', "decimal comma or a thousands mark"),
        (",10,10,5", "no name"),
        ("x1,10,5,33,1,557", "6 columns"),
        ("x,10,5,33,557", "5 columns"),
        ("Total", "is missing"),
    ],
)
def test_a_row_that_cannot_be_read_is_named_and_costs_only_itself(row, words):
    catalogue = read(PLAIN.replace("\nJ1012", f"\n{row}\nJ1012"))
    (problem,) = catalogue.problems
    assert problem.startswith("the catalogue known: line 3")
    assert words in problem
    assert len(catalogue.sources) == 2


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"name,gl,gb,dm\nx,1,2,3", "column of ra or dec"),
        (b"", "no line names"),
        (gzip.compress(PLAIN.encode(), mtime=0), "save it as plain CSV"),
        (b"SIMPLE  = T", "cannot be read as fits"),
        (None, "No such file"),
    ],
)
def test_a_file_that_is_no_catalogue_says_why(content, words):
    if content is not None:
        Path("known").write_bytes(content)
    catalogue = read_catalogue(Path("known"))
    assert (catalogue.sources, len(catalogue.problems)) == ([], 1)
    assert words in catalogue.problems[0]


def test_what_could_be_misread_is_read_rightly_or_named():
    assert read("name\tra\tdec\tdm\nJ1745\t266.41\t-29.01\t1,778\n").sources[0].dm == 1778
    assert "heading says degrees" in read("name,RA (deg),dec,dm\na,08:32:13,1,2").problems[0]
    assert "lacks a cell" in read("name ra dec p0 dm w50\nB1 60.2 54.5 100.5 12.0").problems[0]
    assert "no line names" in read("name,RA1950,DEC1950,dm\na,1,2,3").problems[0]
