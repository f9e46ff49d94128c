"""Scoring from the visibilities that the real rfpipe has in memory."""

import csv
import json
import math
from dataclasses import replace

import pytest

from rfkalman.outbox.outbox import Outbox

from ..support import HOST_SCRIPTS, output_of, settings_file
from ..support.hostindex import host_document, indices_of


@pytest.fixture(scope="session")
def results(host_python, tmp_path_factory):
    folder = tmp_path_factory.mktemp("segments")
    printed = output_of(host_python, HOST_SCRIPTS / "segments.py", folder, cwd=folder)
    return json.loads(printed.splitlines()[-1])


def test_a_candidates_row_is_the_one_that_rfpipe_images(results):
    assert max(results["row_errors"]) < 1e-5


def test_the_studies_imager_is_rfpipes(results):
    ours, theirs = results["triggers"]
    assert ours == pytest.approx(theirs, rel=1e-4)


@pytest.mark.parametrize("name", ["between", "moving"])
def test_a_burst_is_placed_within_its_error(results, name):
    best = results[name][0]
    miss = math.dist((best["kalman_l"], best["kalman_m"]), results["place"])
    assert math.degrees(miss) * 3600 < 4 * best["kalman_position_error"]
    assert best["kalman_snr_phased"] == pytest.approx(25, abs=3)
    assert best["kalman_flags"] == []


def test_an_on_the_fly_position_is_counted_from_the_segments_own_centre(results):
    best = results["moving"][0]
    centre = results["moving_centre_deg"]
    if centre is None:  # this rfpipe phases the segment to no one centre
        assert "kalman_ra" not in best
    else:
        east = centre + math.degrees(best["kalman_l"])
        assert best["kalman_ra"] == pytest.approx(east, abs=1e-5)


def test_a_steady_source_is_not_rescued_and_a_burst_on_it_is(results):
    assert len(results["steady"]) > 5
    assert results["steady_kept"] == [40]
    assert max(item["kalman_snr"] for item in results["steady"][1:]) < 8
    assert results["steady"][0]["kalman_snr_phased"] == pytest.approx(11, abs=3)


def test_screening_finds_a_burst_behind_brighter_noise_in_its_cluster(results):
    assert results["kept"] == [pytest.approx(70, abs=1)]
    assert len(results["by_hand"]) == results["brighter_noise"] + 1 > 2
    assert results["unchanged"]


def test_realfast_gets_the_visibilities_score_at_once_and_nothing_is_left_waiting(
    host_python, tmp_path, site
):
    new, _ = indices_of(site)
    name = "test_58000.0.1.1_seg0-i100-dm0-dt0"
    new.push(host_document(name, snr1=None, canddm=300, candmjd=58000.000006))
    config = replace(site, keep_above=8, outbox=replace(site.outbox, settle_s=3600, max_wait_s=30))
    output_of(host_python, HOST_SCRIPTS / "beside_realfast.py", settings_file(config), tmp_path)
    assert new.get(name)["kalman_basis"] == "visibilities"
    assert Outbox(config).backlog().waiting == 0


def test_the_imaging_study_finds_more_bursts_and_adds_no_interference(host_python, tmp_path):
    output_of(host_python, HOST_SCRIPTS / "command.py", "study", "imaging", "--quick")
    with (tmp_path / "study-imaging.csv").open() as file:
        rows = {row["event"]: row for row in csv.DictReader(file)}
    assert float(rows["all"]["trigger 6"]) > 1.1
    interference = [row for name, row in rows.items() if name.startswith("interference")]
    assert [row["trigger 5.8"] for row in interference] == [
        row["search alone"] for row in interference
    ]
    assert len(interference) == 2


def test_backfill_knows_which_baselines_each_of_rfpipes_gridders_keeps(results):
    wrapped, dropped = results["image_snrs"]
    assert [wrapped[0], dropped[0]] == pytest.approx([wrapped[1], dropped[1]], rel=1e-3)
    assert wrapped[0] != pytest.approx(dropped[0], rel=0.01)
