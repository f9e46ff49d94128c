import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from rfkalman.sources.lists.clustering import friends_of_friends
from rfkalman.sources.lists.text import decoded, parse

LISTS = {
    "fredda.cand": "# S/N, sampno, secs from file start, boxcar, idt, dm, beamno, mjd\n"
    "16.8 2096 2.6545 1 494 475.284 0 58682.62\n9.1 2099 2.6583 5 499 480.1 0 58682.62\n",
    "heimdall.cand": "16.8\t1602\t2.02888\t1\t127\t475.284\t22\t1601\t1604\n"
    "8.2\t1606\t2.0339\t3\t125\t465.0\t4\t1601\t1609\n",
    "presto.singlepulse": "# DM      Sigma      Time (s)     Sample    Downfact\n"
    " 475.284   16.80      2.028880       1602       2\n 470.00   9.80      2.031000       1604       4\n",
    "named.csv": "snr,time,dm,width,note\n16.8,2.029,475.284,2,bright\n7.5,2.032,470,4,wing\n",
}


@pytest.mark.parametrize("name", LISTS)
def test_every_format_gives_the_burst_as_naming_it_directly_does(run, tmp_path, data, name):
    recording = data / "bursts" / "frb180417.fil"
    (tmp_path / name).write_text(LISTS[name])
    (expected,) = run("score", recording, "--dm", 475.284, "--time", 2.029, "--json").documents
    for arguments in (("--data", recording), (recording,)):
        result = run("score", name, *arguments, "--json")
        assert (result.status, result.documents) == (0, [expected])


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
    assert parse(LISTS["named.csv"].replace(",", separator).replace(".", point)) == parse(
        LISTS["named.csv"]
    )
    heimdall = LISTS["heimdall.cand"]
    assert parse(heimdall.replace("\t", separator).replace(".", point)) == parse(heimdall)


def test_the_real_presto_list_is_read_whole(data):
    listing = parse(decoded((data / "lists" / "1099414416.singlepulse").read_bytes()))
    assert (listing.program, len(listing.detections), listing.problems) == ("PRESTO", 13_137, [])
    assert listing.detections[0][:4] == (5.11, 0.2548, 59.16, 2)


def test_the_data_file_is_found_by_name_or_by_column(run, tmp_path, data):
    (tmp_path / "obs.fil").symlink_to(data / "bursts" / "frb180417.fil")
    (tmp_path / "obs_DM475.28.singlepulse").write_text(LISTS["presto.singlepulse"])
    (tmp_path / "all.csv").write_text("file,tcand,dm\nobs.fil,2.029,475.284\ngone.fil,1,1\n")
    (tmp_path / "other.cand").write_text(LISTS["heimdall.cand"])
    assert len(run("score", "obs_DM475.28.singlepulse", "--json").documents) == 1
    result = run("score", "all.csv", "--json")
    assert result.failed(1, "gone.fil")
    assert len(result.documents) == 1
    assert run("score", "other.cand").failed(1, "--data")


def test_cuts_apply_to_clusters_and_a_bad_row_costs_only_itself(run, tmp_path, data):
    rows = "dm,time,snr\n475.284,2.029,16\n50,1,9\n950,3,9\n300,4,6\n300,oops,9\n200,77,9\n"
    (tmp_path / "a.csv").write_text(rows)
    cuts = ("--min-dm", 150, "--max-dm", 900, "--min-snr", 8)
    result = run("score", "a.csv", "--data", data / "bursts" / "frb180417.fil", *cuts, "--json")
    assert result.failed(1, "a.csv", "line 6", "oops", "1 more")
    assert [item["canddm"] for item in result.documents] == [475.284]


@pytest.mark.parametrize("seed", range(10))
def test_friends_of_friends_equals_the_connected_components(seed):
    times, dms = np.random.default_rng(seed).random((2, 300)) * [[1.0], [400.0]]
    friends = (np.abs(times - times[:, None]) <= 0.03) & (np.abs(dms - dms[:, None]) <= 25)
    expected, labels = connected_components(friends)[1], friends_of_friends(times, dms, 0.03, 25)
    assert 1 < len(set(expected)) < 200
    np.testing.assert_array_equal(labels == labels[:, None], expected == expected[:, None])


def test_units_in_a_header_shift_no_column_and_a_spreadsheets_error_is_no_comment():
    listing = parse("snr time (s) width (ms) dm\n9 2.5 4 300\n#VALUE! 3 4 300\n# 9 3 4 300\n")
    assert [(row.time_s, row.seconds, row.dm) for row in listing.detections] == [(2.5, 0.004, 300)]
    assert listing.problems == ["line 3: its snr is '#VALUE!', which is not a number"]
