"""From rfpipe's CUDA search on Python 3.6, through the tap and a real server, to the receivers."""

import math
import time
from dataclasses import replace
from pathlib import Path

import voeventparse

from rfkalman import Query, open_store
from rfkalman.live.tap_file import write_tap
from rfkalman.model.physics import mjd_of, sky_position_deg

from ..live.test_real_rescue import BRIGHT, NARROW, PLACE, worker
from ..support import eventually, settings_file
from ..support.receivers import alerting
from ..support.tapping import watching
from .conftest import with_alerts
from .test_receivers import voevents

PULSAR = (-1.5e-3, 0.8e-3)
SIDEREAL_DAY = 0.9972695663


def recent_start_mjd():
    """Always at one hour angle, as the baselines' projection decides the image's S/N."""
    now = mjd_of(time.time() - 60)
    return now - (now - 61405.8847) % SIDEREAL_DAY


def test_a_rescued_burst_is_announced_and_a_pulsars_pulses_are_named_and_silent(
    old_host_python, site, standin, webhook
):
    ra, dec = sky_position_deg((0.0, 0.0), *PULSAR)
    Path("known.csv").write_text(f"name,ra,dec,dm\nJ2359+0002,{ra},{dec},300\n")
    config = replace(site, rescue=True, rescue_trigger=6.0, catalogues=["known.csv"])
    settings = settings_file(
        with_alerts(config, notify=[webhook.url], voevents="events", max_age_s=25 * 3600)
    )
    tap = write_tap(Path.cwd() / "tap", Path.cwd() / "spool", 100)
    store = open_store(config=site, read_only=True)
    with (
        worker(old_host_python, standin, tap) as search,
        watching("spool", "--config", settings),
        alerting(settings),
    ):
        start = recent_start_mjd()
        search(
            2, True, [BRIGHT, (100, 15, 1.0)], place=PULSAR, indexed=True, changes={"start": start}
        )
        pulses = eventually(lambda: len(found := list(store.find(Query()))) >= 2 and found)
        alone = {"start": start + 30 / 86400, "clustercands": None}  # 1.3.7 cannot cluster one
        search(1, True, [NARROW], indexed=True, changes=alone)
        eventually(lambda: webhook.messages and list(Path().glob("events/*.xml")))
    assert {pulse["kalman_known_source"] for pulse in pulses} == {"J2359+0002"}
    (rescued,) = store.find(Query(rescued=8, hide_known=True))
    assert webhook.ids() == [rescued["candId"]]
    assert rescued["snr1"] < 7.5 < 10 < rescued["kalman_snr"]
    (event,) = voevents()
    position = voeventparse.get_event_position(event)
    apart_deg = math.dist(position[:2], sky_position_deg((0.0, 0.0), *PLACE))
    assert apart_deg < 4 * position.err < 30 / 3600
    assert "The Galaxy's whole DM in this direction is 3" in webhook.messages[0]["message"]
