from rfkalman.sources.rfpipe.sdm.file_index import FileIndex

DATASET = "19A-393.sb36.eb37.58600.123"


def made(path, content=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content)
    return path


def test_files_are_found_at_any_depth_and_through_links_that_loop(tmp_path):
    cutout = made(tmp_path / "elsewhere/2019/wanted/wanted/ASDM.xml").parent
    bdf = made(tmp_path / "sdms/bdfs/uid____evla_realfastbdf_1")
    (tmp_path / "sdms/link").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "elsewhere/loop").symlink_to(tmp_path / "sdms")
    files = FileIndex([tmp_path / "sdms"], [], [], {"wanted", "absent"})
    assert [path.resolve() for path in files.cutouts("wanted")] == [cutout]
    assert (files.cutouts("absent"), files.bdf(bdf.name)) == ([], bdf)
    assert FileIndex([cutout], [], [], {"wanted"}).cutouts("wanted") == [cutout]


def test_the_fullest_copy_of_the_observations_own_gains_is_taken(tmp_path):
    made(tmp_path / f"a/{DATASET}.GN", "early")
    fullest = made(tmp_path / f"b/2019/05/{DATASET}.GN", "early and late")
    files = FileIndex([], [tmp_path], [], set())
    for name in (DATASET, f"{DATASET}.scan7.cut1", f"realfast_{DATASET}_1556000000000"):
        assert files.gains(name) == fullest
    assert files.gains(f"{DATASET}4") is None
    assert FileIndex([], [fullest], [], set()).gains(DATASET) == fullest
