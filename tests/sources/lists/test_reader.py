import pytest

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
