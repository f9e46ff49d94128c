"""Messages, VOEvents and cut-outs, and receivers that fail."""

import base64
import json
import os
import shutil
import sys
import time
from dataclasses import replace
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
import voeventparse

from rfkalman import Config, open_store
from rfkalman.model.physics import mjd_of
from rfkalman.scoring.records import record_of
from rfkalman.sources.rfpipe.sdm.scans import in_folder, scans_of
from rfkalman.studies.demo import demo_candidates

from ..formats.generate import FOLDER
from ..support import eventually, settings_file
from ..support.hostindex import indices_of
from ..support.receivers import SECRET, Webhook, alerting, free_port, mail_server
from .conftest import burst, with_alerts
from .test_selection import indexed

MARKUP = "<b>@everyone</b> *x* <!channel> &amp; $(touch ran) \\n\nBcc: eve@example.org"
FIT = {
    "kalman_dm": 557.3,
    "kalman_dm_error": 1.2,
    "kalman_width": 0.0031,
    "kalman_width_error": 0.0004,
    "kalman_fluence": 0.52,
    "kalman_fluence_error": 0.05,
}


def test_a_message_has_the_fit_the_plot_and_a_link(site_with, webhook):
    candidate = next(item for item in demo_candidates(0) if "limited" in item.fields["source"])
    scored = record_of(candidate, Config())
    fields = {"candId": "a&b #1", "kalman_snr": 12.8, "candmjd": mjd_of(time.time()), **FIT}
    site_with(page_url="https://pages.example/vla/").alert(
        replace(scored, document=scored.document | fields)
    )
    (message,) = webhook.messages
    for line in ("Fitted DM 557.3 ± 1.2 pc cm⁻³", "FWHM 3.10 ± 0.40 ms", "Fluence 0.520 ± 0.050"):
        assert line in message["message"]
    link = urlsplit(message["message"].splitlines()[-1])
    assert (link.path, parse_qs(link.query)) == ("/vla/", {"id": ["a&b #1"]})
    (plot,) = message["attachments"]
    assert base64.b64decode(plot["base64"]).startswith(b"\x89PNG")
    assert len(plot["base64"]) > 100_000


def test_users_text_stays_text_in_mail_and_chat(site_with, webhook):
    port = urlsplit(webhook.url).port
    with mail_server() as (url, letters):
        chat = f"mmost://127.0.0.1:{port}/3ccdd113474722377935511fc85d3dd4"
        site = site_with(notify=f"{url}&format=html, {chat}")
        assert site.alert(burst("a", source=MARKUP, kalman_known_source=MARKUP)).status == 0
    html = letters[0].get_body("html").get_content()
    assert "&lt;b&gt;@everyone&lt;/b&gt;" in html
    assert "<b>" not in html
    assert (len(letters), letters[0]["Bcc"]) == (2, None)
    assert [part.get_filename() for part in letters[0].iter_attachments()] == ["candidate.png"]
    assert "everyone" in webhook.messages[0]["text"]
    assert "@everyone" not in webhook.messages[0]["text"]


def test_a_failing_receiver_loses_nothing_holds_up_no_other_and_shows_no_secret(
    site_with, webhook, run
):
    with Webhook("failing") as failing, Webhook("hanging") as hanging:
        down = f"json://127.0.0.1:{free_port()}/{SECRET}?+key={SECRET}"
        site = site_with(notify=[hanging.url, failing.url, down, webhook.url], timeout_s=0.5)
        site.put(burst("a"), burst("b", 5), burst("c", 50))
        first = run("-vv", "alert", "--once", "--config", settings_file(site.config))
        doctor = site.command("doctor")
        assert (first.status, doctor.status, sorted(webhook.ids())) == (1, 1, ["a", "b", "c"])
        assert all(f"notify {number} (json) has failed" in doctor.out for number in (1, 2, 3))
        record = Path("a.sqlite.outbox/alerts.sqlite").read_bytes().decode("latin-1")
        assert SECRET not in first.out + first.err + doctor.out + record + repr(site.config)

        failing.mode = hanging.mode = "up"
        with Webhook() as corrected:
            urls = [hanging.url, failing.url, corrected.url, webhook.url]
            site.config = with_alerts(site.config, notify=urls, timeout_s=15)
            assert (site.alert().status, site.alert().status) == (0, 0)
    for receiver in (hanging, failing, corrected, webhook):
        assert sorted(receiver.ids()) == ["a", "b", "c"]
    alerts = json.loads(site.command("doctor", "--json").out)["alerts"]
    assert (alerts["events"], alerts["sent"], alerts["failing"]) == (3, 12, 0)


def test_a_run_without_a_receiver_loses_nothing_and_an_edited_url_repeats_nothing(
    site_with, webhook
):
    site = site_with(voevents="events")
    site.alert(burst("had"))
    webhook.mode = "failing"
    site.alert(burst("failed", 5))
    webhook.mode = "up"
    site.config = with_alerts(site.config, notify=[])
    assert "notify 1 (json) is no longer" in site.alert(burst("meanwhile", 50)).err
    with Webhook("failing") as failing:
        for query in ("", "?rto=20"):
            site.config = with_alerts(site.config, notify=[webhook.url + query, failing.url])
            site.alert()
    assert sorted(webhook.ids()) == ["failed", "had", "meanwhile"]


def test_a_wrong_address_does_not_repeat_the_others_mail(site_with):
    with mail_server() as (url, letters):
        site = site_with(notify=[f"{url},gone@example.org"])
        site.alert(burst("a"))
        assert "notify 1.3 (mailto) failed" in site.alert().err
    assert sorted(letter["To"] for letter in letters) == ["a@example.org", "b@example.org"]


def test_a_wrong_url_is_refused_without_being_repeated(site_with, run):
    site = site_with(notify=[f"nonesuch://{SECRET}"])
    result = site.alert(burst("a"))
    assert result.failed(2, "entry 1 of alerts.notify")
    Path("odd.yml").write_text(f"alerts:\n  notify:\n    - json://{SECRET}: x\n")
    odd = run("alert", "--config", "odd.yml")
    assert odd.failed(2, "alerts.notify")
    assert SECRET not in result.err + odd.err


@pytest.mark.slow
def test_following_outlasts_a_kill_and_a_receivers_outage(site_with, webhook):
    with Webhook("hanging") as hanging:
        site = site_with(notify=[hanging.url, webhook.url], gather_s=0, retry_s=0.1)
        site.put()
        with alerting(settings_file(site.config)):
            assert site.alert().failed(1, "another rfkalman alert")
            site.put(burst("a"))
            eventually(
                lambda: hanging.tries and "kalman_announced" in open_store("a.sqlite").get("a")["a"]
            )
        hanging.mode = "failing"
        with alerting(settings_file(site.config)):
            site.put(burst("b", 5))
            eventually(lambda: len(webhook.messages) == 2)
            hanging.mode = "up"
            eventually(lambda: len(hanging.messages) == 2)
    assert sorted(hanging.ids()) == webhook.ids() == ["a", "b"]


def voevents():
    events = []
    for path in sorted(Path("events").glob("*")):
        with path.open("rb") as file:
            events.append(voeventparse.load(file))
        voeventparse.assert_valid_as_v2_0(events[-1])
    return events


def test_a_voevent_passes_the_schema_and_has_the_refined_values(site_with):
    fit = FIT | {"kalman_mjd": 60000.5, "kalman_time_error": 2e-4, "kalman_galactic_dm": 188.0}
    site = site_with(voevents="events", max_age_s=None, contact_name=MARKUP)
    site.alert(burst(MARKUP, candmjd=60000.5000001, ra=83.0, dec=33.1, **fit))
    (event,) = voevents()
    assert event.attrib["role"] == "test"
    assert event.attrib["ivorn"].startswith("ivo://localhost/rfkalman#FRB2302251200")
    assert voeventparse.get_event_position(event)[:3] == pytest.approx(
        (82.99458, 33.14792, 0.5 / 3600), rel=1e-3, abs=1e-7
    )
    assert str(voeventparse.get_event_time_as_utc(event)) == "2023-02-25 12:00:00+00:00"
    groups = voeventparse.get_grouped_params(event)
    values = {name: float(item["value"]) for name, item in groups["event parameters"].items()}
    expected = {"dm": 557.3, "dm_error": 1.2, "width": 3.1, "snr": 12.8, "gl": 174.88, "gb": -0.222}
    assert values == pytest.approx(expected, abs=0.002)
    assert groups["advanced parameters"]["MW_dm_limit"]["value"] == "188"
    assert groups["rfkalman"]["candId"]["value"].startswith("<b>@everyone</b>")


def test_a_voevent_with_little_known_is_valid_and_a_mocks_is_always_a_test(site_with):
    site = site_with(voevents="events", voevent_role="observation", with_mocks=True)
    site.alert(
        burst("bare", 6000, kalman_ra=None, canddm=None, canddt=None),
        burst("mock", 3000, tags="mock"),
        burst("dish", 5, l1=None, kalman_ra=None, ra=10.0, dec=-45.0),
        burst("undated", candmjd=None),
    )
    events = voevents()
    assert [event.attrib["role"] for event in events] == ["observation", "test", "observation"]
    assert voeventparse.get_event_position(events[-1])[:3] == (10, -45, 0.25)


def test_realfasts_own_gets_a_message_and_a_voevent_only_if_its_classifier_refuses(
    site, site_with, webhook
):
    site = site_with(site, voevents="events")
    bright = {"snr1": 15.0, "snrtot": 15.0, "kalman_snr": 16.0}
    indexed(
        site,
        burst("passed", 100, frbprob=0.9, **bright),
        burst("refused", 200, **bright),
        burst("wide", 300, canddt=0.08, **bright),
        burst("rescued", 400, snrtot=6.7),
        burst("its brighter trigger", 500, frbprob=0.9, snr1=10.0, snrtot=10.0, kalman_snr=10.0),
        burst("rescued too", 500, snrtot=6.7),
    )

    def written():
        groups = map(voeventparse.get_grouped_params, voevents())
        return sorted(group["rfkalman"]["candId"]["value"] for group in groups)

    assert site.alert().status == 0
    assert (len(webhook.messages), written()) == (5, ["rescued", "wide"])
    new, _ = indices_of(site.config)
    new.update("refused", {"frbprob": 0.01})
    new.count()
    site.alert()
    assert written() == ["refused", "rescued", "wide"]


def test_the_sites_command_gets_each_file_and_is_tried_again(site_with):
    Path("send.py").write_text(
        "import os, sys, time\n"
        "if os.path.exists('slow'): time.sleep(60)\n"
        "if os.path.exists('down'): sys.exit('refused ' + sys.argv[1])\n"
        "print(sys.argv[2], file=open('sent', 'a'))\n"
    )
    command = f"{sys.executable} send.py {SECRET} --file={{}}"
    site = site_with(voevents="my events", voevent_command=command, timeout_s=1)
    site.put(burst("$(touch ran)"))
    for fault, words in (("slow", "did not end within 1 s"), ("down", "status 1: refused ***")):
        Path(fault).touch()
        result = site.alert()
        assert (result.status, words in result.err) == (1, True)
        Path(fault).unlink()
    site.config = with_alerts(site.config, timeout_s=15)
    assert (site.alert().status, site.alert().status) == (0, 0)
    (path,) = Path("my events").absolute().iterdir()
    assert Path("sent").read_text() == f"--file={path}\n"


@pytest.mark.parametrize("can_link", [True, False])
def test_a_cut_out_is_kept_whole_when_it_comes_and_outlasts_its_deletion(
    site, site_with, data, can_link, monkeypatch
):
    (real,) = data.glob("vla/*.cut1")
    (bdf,) = (scan.bdf for scan in scans_of(real, in_folder(None)) if scan.bdf)
    if not can_link:
        monkeypatch.setattr(os, "link", lambda *paths: os.stat("on another disk"))  # noqa: PTH116
    site = site_with(site, cutouts="kept", cutouts_from=["workspace", "bdfs"])
    indexed(site, burst("a"))
    assert "has not named its cut-out" in site.alert().out

    sdm = Path("workspace/archived/realfast_obs_1")
    sdm.mkdir(parents=True)
    for table in real.glob("*.xml"):
        (sdm / table.name).write_bytes(table.read_bytes())
        os.utime(sdm / table.name, (0, 0))
    indices_of(site.config)[0].update("a", {"sdmname": sdm.name})
    assert "the BDF of realfast_obs_1 is not under" in site.alert().out
    Path("bdfs").mkdir()
    made = Path("bdfs", bdf.name)
    made.write_bytes(b"visibilities")
    if not can_link:
        assert "may still be being written" in site.alert().out
        os.utime(made, (0, 0))
    assert "cut-out: sent" in site.alert().out
    made.unlink()
    (kept,) = Path("kept").iterdir()
    assert [scan.bdf.read_bytes() for scan in scans_of(kept, in_folder(None)) if scan.bdf] == [
        b"visibilities"
    ]


def test_what_a_record_of_format_8_still_owes_is_sent(site_with, webhook, tmp_path):
    shutil.copytree(FOLDER / "8", tmp_path, dirs_exist_ok=True)
    assert site_with(Config(store="store.sqlite"), max_age_s=1, min_snr=1e6).alert().status == 0
    owed, summary = webhook.messages
    assert (owed["message"], owed["attachments"][0]["base64"]) == ("Its body", "cGljdHVyZQ==")
    assert summary["title"].startswith("Storm of candidates: 1 more event")
