import gzip

import numpy as np
import pytest

from rfkalman.sources.lists.presto import with_inf
from rfkalman.sources.lists.text import parse

from ...support.makers import SAMPLE_S, add_burst, write_filterbank
from .examples import LISTS


@pytest.mark.parametrize("name", LISTS)
def test_every_format_gives_the_burst_as_naming_it_directly_does(run, tmp_path, data, name):
    recording = data / "bursts" / "frb180417.fil"
    (tmp_path / name).write_text(LISTS[name])
    (expected,) = run("score", recording, "--dm", 475.284, "--time", 2.029, "--json").documents
    for arguments in (("--data", recording), (recording,)):
        result = run("score", name, *arguments, "--json")
        assert (result.status, result.documents) == (0, [expected])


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


def recording(path, seed=0, bursts=((1200, 100, 20),), **header):
    data = np.random.default_rng(seed).standard_normal((3000, 336))
    for sample, dm, snr in bursts:
        add_burst(data, sample, dm, snr)
    return write_filterbank(path, data, **header)


def presto_list(path, *rows):
    header = "# DM      Sigma      Time (s)     Sample    Downfact\n"
    path.write_text(header + "".join(f"{dm} {snr} {time_s} 1 1\n" for dm, snr, time_s in rows))


def test_a_list_that_fits_two_dialects_is_refused_until_a_flag_settles_it(run, tmp_path):
    recording(tmp_path / "a.fil", bursts=[(1200, 12, 20)])
    (tmp_path / "a.csv").write_text(f"a.fil,20,{1200 * SAMPLE_S},12,1\n")
    assert run("score", "a.csv").failed(1, "your and fetch", "--list-format")
    (document,) = run("score", "a.csv", "--list-format", "fetch", "--json").documents
    assert (document["canddm"], document["integration"]) == (12, 1200)


def test_a_burst_that_does_not_come_back_is_flagged_counted_and_stays_so(run, tmp_path):
    recording(tmp_path / "a.fil")
    presto_list(tmp_path / "a.singlepulse", (100, 20, 1200 * SAMPLE_S), (100, 15, 2.5))
    summary = run("reprocess", "a.singlepulse", "--store", "a.sqlite").out
    assert "Not found at the S/N that their list gives: 1" in summary
    run("reprocess", "--stale", "--force", "--store", "a.sqlite")
    flagged = ("query", "--flag", "listed_snr_not_found", "--store", "a.sqlite", "--json")
    (document,) = run(*flagged).documents
    assert document["kalman_listed_snr"] == 15
    assert "barycentric" in document["kalman_reason"]


@pytest.mark.parametrize(
    ("name", "text", "is_failure"),
    [
        ("found.txt", "snr when dm\n9 2.5 300\n", True),
        ("found.csv", "sigma,arrival,dispersion\n9,2.5,300\n", True),
        ("cands.txt", "9.1 2.5 300.2 4.5 1.5 7.5\n", True),
        ("found.txt", "9.1 2.5 300.2 4.5 1.5 7.5 a.fil\n", True),
        ("cands.txt", "2.5 300.2\n3.5 120.0\n", True),
        ("found.csv", "tpeak,best_dm,peak_snr\n2.5,300,9\n", True),
        ("found.dat", "a.fil 20 1.5 12 1\n", True),
        ("bandpass.txt", "1400.5 1.1 0.2\n1401.5 1.2 0.2\n", False),
        ("notes.txt", "The DM and S/N are to follow.\nAsk on 3 May.\n", False),
        ("export.csv", "candId,snr1,canddm,candmjd,kalman_status\na,7,300,60000.1,ok\n", False),
    ],
)
def test_in_a_folder_what_looks_like_a_list_is_never_skipped(run, tmp_path, name, text, is_failure):
    (tmp_path / "night").mkdir()
    (tmp_path / "night" / name).write_text(text)
    result = run("reprocess", "night", "--store", "a.sqlite")
    assert ("1 failed" if is_failure else "1 skipped") in result.out


def test_lists_for_each_dm_cluster_together(run, tmp_path):
    recording(tmp_path / "obs.fil")
    (tmp_path / "obs_DM90.00.singlepulse").touch()
    for dm, snr in ((95, 9), (100, 20), (105, 9)):
        presto_list(tmp_path / f"obs_DM{dm}.00.singlepulse", (dm, snr, 1200 * SAMPLE_S))
    command = ("reprocess", ".", "--store", "a.sqlite", "--json")
    assert [item["canddm"] for item in run(*command).documents] == [100]
    assert run(*command).documents == []
    presto_list(tmp_path / "obs_DM99.00.singlepulse", (99, 6, 3.0))
    assert [item["canddm"] for item in run(*command).documents] == [100, 99]
    assert len(run("score", "obs_DM95.00.singlepulse", "--json").documents) == 1


def write_inf(path, epoch_mjd, barycentred):
    path.write_text(
        " J2000 Right Ascension (hh:mm:ss.ssss)  =  16:00:00.0000\n"
        " J2000 Declination     (dd:mm:ss.ssss)  =  -20:00:00.0000\n"
        f" Epoch of observation (MJD)             =  {epoch_mjd:.15f}\n"
        f" Barycentered?           (1 yes, 0 no)  =  {barycentred}\n"
        " Width of each time series bin (sec)    =  0.004\n"
    )


def test_an_inf_file_says_when_the_series_starts(run, tmp_path):
    recording(tmp_path / "a.fil")
    presto_list(tmp_path / "a.singlepulse", (100, 20, 1200 * SAMPLE_S - 1))
    write_inf(tmp_path / "a.inf", 60000 + 1 / 86400, barycentred=0)
    assert run("score", "a.singlepulse", "--json").documents[0]["integration"] == 1200


def test_barycentric_times_are_brought_back_to_the_earth(tmp_path):
    presto_list(tmp_path / "a.singlepulse", (100, 20, 1000.0))
    write_inf(tmp_path / "a.inf", 60000, barycentred=1)
    rows = parse((tmp_path / "a.singlepulse").read_text()).detections
    (row,) = with_inf(rows, tmp_path / "a.inf")
    # Late in February the Earth moves almost straight towards that point, at 30 km/s.
    assert row.time_s == pytest.approx(1000 * (1 - 30.0 / 299_792), abs=0.002)
    assert row.seconds == 0.004


@pytest.mark.parametrize("in_header", [True, False])
def test_each_beams_rows_are_scored_in_its_own_file(run, tmp_path, in_header):
    for beam, sample in ((1, 1200), (2, 1210)):
        header = {"ibeam": beam} if in_header else {}
        recording(tmp_path / f"b{beam:02}.fil", beam, [(sample, 100, 20)], **header)
    (tmp_path / "all.csv").write_text(
        f"time,dm,snr,beam\n{1200 * SAMPLE_S},100,20,1\n{1210 * SAMPLE_S},100,19,2\n"
    )
    documents = run("score", "all.csv", "b02.fil", "b01.fil", "--json").documents
    assert [(item["scanId"][:3], item["integration"]) for item in documents] == [
        ("b01", 1200),
        ("b02", 1210),
    ]
    only_one = run("score", "all.csv", "b01.fil", "--json")
    if in_header:
        assert only_one.failed(1, "beam 2")
    else:
        assert [item["beamnum"] for item in only_one.documents] == [1, 2]
        assert "several beams" in only_one.err


def test_unrelated_recordings_serve_only_a_list_of_mjds(run, tmp_path):
    recording(tmp_path / "x.fil")
    recording(tmp_path / "y.fil", 1, tstart=60001.0)
    (tmp_path / "a.csv").write_text(f"mjd,dm\n{60001 + 1200 * SAMPLE_S / 86400:.11f},100\n")
    (tmp_path / "b.csv").write_text("time,dm\n1.5,100\n")
    (document,) = run("score", "a.csv", "x.fil", "y.fil", "--json").documents
    assert (document["datasetId"], document["integration"]) == ("y.fil", 1200)
    assert run("score", "b.csv", "x.fil", "y.fil").failed(1, "not parts of one observation")


def test_lists_for_each_dm_may_be_compressed_and_the_first_damaged(run, tmp_path):
    recording(tmp_path / "obs.fil")
    (tmp_path / "obs_DM099.singlepulse").write_text("disk full\n")
    for dm, snr in ((100, 20), (105, 9)):
        plain = tmp_path / "list"
        presto_list(plain, (dm, snr, 1200 * SAMPLE_S))
        (tmp_path / f"obs_DM{dm}.singlepulse.gz").write_bytes(gzip.compress(plain.read_bytes()))
        plain.unlink()
    result = run("reprocess", ".", "--store", "a.sqlite", "--json")
    assert [item["canddm"] for item in result.documents] == [100]
    assert result.status == 1
    assert "obs_DM099.singlepulse" in result.err


def test_a_list_may_count_its_beams_from_one_and_the_headers_from_zero(run, tmp_path):
    paths = [
        recording(tmp_path / f"{name}.fil", beam, [(1000 + 500 * beam, 100, 20)], ibeam=beam)
        for beam, name in enumerate("ab")
    ]
    rows = f"time,dm,beam\n{1000 * SAMPLE_S},100,1\n{1500 * SAMPLE_S},100,2\n"
    (tmp_path / "all.csv").write_text(rows)
    documents = run("score", "all.csv", *paths, "--json").documents
    assert [item["integration"] for item in documents if item["snr1"] > 15] == [1000, 1500]
