"""The fit in the real rfpipe, on bursts that lie between its cells and its pixels."""

import json
import math

import numpy as np
import pytest

from ..support import HOST_SCRIPTS, output_of


@pytest.fixture(scope="module")
def found(host_python, tmp_path_factory):
    script = (HOST_SCRIPTS / "off_grid.py", tmp_path_factory.mktemp("off_grid"), 36, 5)
    return json.loads(output_of(host_python, *script).splitlines()[-1])


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


def position_misses(bursts):
    """In stated errors, for each axis."""
    return [
        math.dist(
            (item["document"]["kalman_l"], item["document"]["kalman_m"]), item["truth"]["place"]
        )
        / math.radians(item["document"]["kalman_position_error"] / 3600)
        / math.sqrt(2)
        for item in bursts
    ]


def test_flat_bursts_keep_their_matched_snr_and_show_no_structure(found):
    documents = [item["document"] for item in found["flat"]]
    assert np.median([item["kalman_snr"] for item in documents]) > 27.5
    assert -1.5 < np.median([item["kalman_logp"] for item in documents]) < -0.3
    assert {flag for item in documents for flag in item["kalman_flags"]} == set()


@pytest.mark.parametrize("name", ["dm", "mjd", "width", "fluence"])
def test_the_errors_are_about_true(found, name):
    error, scale = ("kalman_time_error", 86400) if name == "mjd" else (f"kalman_{name}_error", 1)
    misses = [
        (item["document"][f"kalman_{name}"] - item["truth"][name]) * scale / item["document"][error]
        for item in found["flat"]
        if error in item["document"]
    ]
    assert len(misses) >= 12
    assert 0.5 < rms(misses) < 1.6  # `rfkalman study fit` has enough bursts for closer bounds


def test_positions_are_true_to_the_edge_of_an_image_in_a_configuration(found):
    assert max(item["document"]["kalman_position_error"] for item in found["wide_field"]) < 0.04
    assert 0.5 < rms(position_misses(found["wide_field"])) < 1.6


def test_a_source_that_fades_gains_nothing(found):
    assert len(found["drifting"]) >= 3
    assert all(item["kalman_snr"] < max(item["snr1"], 6.5) for item in found["drifting"])


def test_a_burst_that_the_flagging_has_clipped_is_warned_of(found):
    flags = {snr: document["kalman_flags"] for snr, document in found["flagged"].items()}
    assert flags == {"30": [], "200": ["clipped"]}
