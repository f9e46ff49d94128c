"""Reading the dashboard in a real browser."""

import csv
from dataclasses import replace
from pathlib import Path

import pytest
from playwright.sync_api import expect

from rfkalman import Config, open_store

from ..alerts.conftest import burst, with_alerts
from ..live import test_targets as targets
from ..model import new_field
from ..support import settings_file
from ..support.hostindex import indices_of
from ..support.made_up_host import Event, MadeUpHost, new_state
from ..support.makers import record
from ..support.receivers import SECRET, Webhook
from ..support.tapping import installed_tap, watching
from .browsing import opened
from .conftest import MARKUP, ODD_ID

pytestmark = [pytest.mark.browser, pytest.mark.slow]


def filter_sort_open_and_download(page):
    rows = page.locator("#ranking tbody tr")
    expect(rows).to_have_count(50)
    expect(rows.first).to_contain_text(MARKUP)
    expect(page.locator("#summary")).to_have_text("132 candidates, 8 rescued at S/N 8")

    page.get_by_label("Rescued only").check()
    expect(rows).to_have_count(8)
    page.get_by_role("link", name="DM (pc cm⁻³)").click()
    expect(rows.last).to_contain_text(MARKUP)
    dms = [float(text) for text in rows.locator("td:nth-child(5)").all_inner_texts()]
    assert dms == sorted(dms, reverse=True)
    page.reload()
    expect(page.get_by_label("Rescued only")).to_be_checked()
    with page.expect_download() as download:
        page.get_by_role("link", name="Download CSV").click()
    downloaded = csv.DictReader(download.value.path().read_text().splitlines())
    assert [float(row["canddm"]) for row in downloaded] == dms

    rows.first.get_by_role("link").click()
    for plot in ("waterfall", "plane", "curve", "spectrum", "q", "neighbours"):
        expect(page.locator(f"#plot-{plot} .trace").first).to_be_attached()
    page.go_back()
    page.get_by_role("button", name="More filters").click()
    page.get_by_role("combobox", name="Source", exact=True).fill(MARKUP)
    page.keyboard.press("Enter")
    expect(rows).to_have_count(1)
    expect(page.locator("#plot-snr .point")).to_have_count(1)
    box = page.locator("#plot-snr .point").bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=3)
    expect(page.locator("#plot-snr .hovertext")).to_contain_text(ODD_ID)
    page.mouse.down()
    page.mouse.up()
    view = page.locator("#candidate-view")
    expect(view.locator("h1")).to_have_text(ODD_ID)
    expect(view).to_contain_text(f"Tagged by ana: {MARKUP}")
    expect(view).to_contain_text("No spectrum was kept")
    expect(view.locator("img, b, a[href^=javascript]")).to_have_count(0)

    page.get_by_role("link", name="Health").click()
    expect(page.locator("#health-view")).to_contain_text("narrowband_spike")
    page.get_by_role("link", name="rfi_environment").click()
    expect(rows).to_have_count(4)
    page.get_by_label("Hide interference").check()
    expect(page.locator("#empty")).to_contain_text("No candidate matches")


def test_a_shift_on_sqlite(browser, on_sqlite):
    with opened(browser, on_sqlite) as (page, _):
        filter_sort_open_and_download(page)


def test_health_shows_what_rescue_has_done_in_a_taps_spool(browser, on_sqlite, tmp_path):
    events = [Event(40, 7.0, range(20, 28)), Event(12, 5.0, place=(1e-3, 1e-3))]
    config = replace(on_sqlite, rescue=True, rescue_trigger=4.5)
    with MadeUpHost().imported() as host, installed_tap(tmp_path):
        host.run(events, state=new_state(sigma_image1=7.5))
        with watching(tmp_path / "spool", "--config", settings_file(config)):
            host.run(events, 1, new_state(sigma_image1=7.5))
    with opened(browser, on_sqlite) as (page, _):
        page.get_by_role("link", name="Health").click()
        rows = page.locator(".tally", has_text="Rescue in the live search").locator("tr")
        expect(rows).to_contain_text(
            ["Trigger4.5", "Segments1", "Screened2", "Added1", "because no watch with rescue"]
        )


def test_health_shows_what_was_searched_of_a_target_and_leads_to_its_bursts(browser):
    config = targets.with_target(Config(store="a.sqlite"))
    targets.searched(config, lambda host: host.run([targets.FAINT], state=targets.state_with()))
    with opened(browser, config) as (page, _):
        page.get_by_role("link", name="Health").click()
        row = page.locator(".tally", has_text="Targets").locator("tr")
        expect(row).to_contain_text(["R 11Events in"])
        expect(row).to_contain_text(["The threshold is 5."])
        row.get_by_role("link", name="R 1").click()
        expect(page.locator("#ranking tbody tr")).to_contain_text(["R 1"])


def test_a_fitted_value_is_rounded_to_its_error(browser):
    fit = {"kalman_dm": 661.42, "kalman_dm_error": 127.0}
    fit |= {"kalman_width": 0.0032146, "kalman_width_error": 0.0000512}
    open_store("a.sqlite").put([record("fitted", snr1=7.0, kalman_snr=9.0, **fit)])
    with opened(browser, Config(store="a.sqlite")) as (page, _):
        page.get_by_role("link", name="fitted").click()
        expect(page.locator("dd", has_text="±")).to_have_text(["660 ± 130", "3.215 ± 0.051"])


def test_a_shift_on_the_server(browser, on_server):
    with opened(browser, on_server) as (page, _):
        filter_sort_open_and_download(page)


def test_an_empty_store_fills_by_itself_and_errors_are_explained(browser):
    store = open_store("a.sqlite")
    with opened(browser, Config(store="a.sqlite")) as (page, server):
        expect(page.locator("#empty")).to_contain_text("no candidates yet")
        store.put([record("arrived", snr1=7.0, kalman_snr=9.0)])
        expect(page.get_by_role("link", name="arrived")).to_be_visible()
        page.goto(page.url + "?min_snr=high")
        expect(page.get_by_role("alert")).to_contain_text("min_snr must be a finite number")
        server.kill()
        page.get_by_role("link", name="Show all candidates").click()
        expect(page.get_by_role("alert")).to_contain_text("not answering")


def test_a_narrow_screen_and_a_keyboard_are_enough(browser, on_sqlite):
    with opened(browser, on_sqlite, width=360) as (page, _):
        expect(page.locator("#ranking a.open").nth(3)).to_be_in_viewport(ratio=1)
        page.get_by_text("Plots of all that match").click()
        expect(page.locator("#plot-dm .point").first).to_be_attached()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        for _ in range(40):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.id").startswith("open-demo"):
                break
        page.keyboard.press("Enter")
        expect(page.locator("#candidate-view h1")).to_be_focused()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.get_by_text("All stored fields").click()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_rescued_follows_the_threshold_in_the_address(browser):
    open_store("a.sqlite").put(
        [record("faint", snr1=7.0, kalman_snr=9.0), record("bright", snr1=9.5, kalman_snr=10.0)]
    )
    with opened(browser, Config(store="a.sqlite")) as (page, _):
        rescued = page.locator("#ranking tr.rescued")
        expect(rescued).to_contain_text("faint")
        page.goto(page.url + "?threshold=10")
        expect(rescued).to_contain_text("bright")
        rescued.get_by_role("link").click()
        expect(page.locator("#checks")).to_contain_text("It passes S/N 10 only with")


def test_a_new_row_of_the_fields_reaches_the_candidates_page(browser, tmp_path, monkeypatch):
    new_field.use_edited_package(tmp_path, monkeypatch)
    open_store("a.sqlite").put([record("a", **{new_field.NAME: -3.5})])
    with opened(browser, Config(store="a.sqlite")) as (page, _):
        page.goto(page.url + "?id=a")
        page.get_by_text("All stored fields").click()
        expect(page.get_by_role("row", name=new_field.NAME).get_by_role("cell")).to_have_text(
            ["-3.5", f"{new_field.TITLE} ({new_field.UNIT}): {new_field.MEANING}"]
        )


def test_the_rescued_keep_their_room_beside_a_very_bright_burst(browser, on_sqlite):
    open_store(config=on_sqlite).put([record("bright", snr1=900.0, kalman_snr=3000.0)])
    with opened(browser, on_sqlite) as (page, _):
        region = page.locator("#plot-snr .js-fill").first.bounding_box()
        assert min(region["width"], region["height"]) > 50


def test_widths_are_typed_in_ms_as_they_are_shown(browser, on_sqlite):
    with opened(browser, on_sqlite) as (page, _):
        page.get_by_role("button", name="More filters").click()
        page.get_by_label("Width (ms), min").fill("15")
        page.keyboard.press("Enter")
        expect(page.locator("#ranking tbody td:nth-child(6)", has_not_text="20")).to_have_count(0)
        assert page.url.endswith("min_width=0.015")
        page.reload()
        expect(page.get_by_label("Width (ms), min")).to_have_value("15")


def test_the_hosts_plot_probability_and_the_repeats_are_shown(browser, on_sqlite, records):
    repeater = next(item for item in records if item.document["source"] == "scintillated burst")
    with opened(browser, on_sqlite) as (page, _):
        extras = {"png_url": f"{page.url}static/icon.svg", "frbprob": 0.93, "candmjd": 60001.0}
        open_store(config=on_sqlite).put(
            [record("x", **repeater.document | extras | {"candId": "x"})]
        )
        page.goto(page.url + "?id=x")
        expect(page.locator("#facts")).to_contain_text("FRB probability0.93")
        expect(page.locator("#repeats")).to_contain_text("8 other events within 60″")
        page.locator("#host-plot").scroll_into_view_if_needed()
        expect(page.locator("#host-plot img")).not_to_have_js_property("naturalWidth", 0)
        page.locator("#repeats a").first.click()
        expect(page.locator("#facts")).to_contain_text("scintillated burst")


def test_known_sources_and_alerts_are_shown_and_can_be_hidden(browser, run):
    name = MARKUP.replace('"', "")
    Path("known.csv").write_text(f"name,ra,dec,dm\n{name},10,0,560\nFRB {name},20,0,560\n")
    places = {"pulse": 10.0, "repeat": 20.0, "new": 30.0}
    records = [burst(key, 10 * ra, kalman_ra=ra, kalman_dec=0.0) for key, ra in places.items()]
    open_store("a.sqlite").put(records)
    with Webhook() as working, Webhook("failing") as failing:
        config = Config(store="a.sqlite", catalogues=["known.csv"])
        config = with_alerts(config, notify=[working.url, failing.url], min_dm_excess=None)
        assert run("alert", "--once", "--config", settings_file(config)).status == 1
    with opened(browser, config) as (page, _):
        rows = page.locator("#ranking tbody tr")
        expect(rows.filter(has_text=name)).to_have_count(2)
        expect(rows.filter(has_text="announced")).to_have_count(2)
        page.get_by_label("Hide known").check()
        expect(rows).to_have_count(2)
        page.get_by_role("link", name="Health").click()
        alerts = page.locator("#alerts")
        expect(alerts).to_contain_text("Events: 2. Deliveries: 2 sent, 2 failed")
        assert SECRET not in page.content()
        alerts.get_by_role("link", name=f"Burst from FRB {name}").click()
        expect(page.locator("#sky")).to_contain_text(f"the known repeater FRB {name}.")
        expect(page.locator("#announced")).to_contain_text(f"Burst from FRB {name}")
        expect(page.locator("#announced .badge")).to_contain_text(["sent"])
        expect(page.locator("#facts")).to_contain_text(f"FRB {name}")
        assert SECRET not in page.content()


def test_a_candidate_beside_realfast_shows_its_plot_tags_and_refined_position(browser, site):
    fit = {"kalman_dm": 661.42, "kalman_dm_error": 1.2, "kalman_galactic_dm": 48.0}
    fit |= {"kalman_mjd": 60000.5, "kalman_time_error": 0.00031}
    place = {"kalman_ra": 15.001, "kalman_dec": 30.0, "kalman_position_error": 0.4}
    indices_of(site)[0].push_many([{"candId": "earlier"}])
    with opened(browser, site) as (page, _):
        plot = f"{page.url}static/icon.svg"
        own = {"candId": "x", "snr1": 7.0, "ra": 15.0, "dec": 30.0, "candmjd": 60000.5}
        indices_of(site)[0].push_many([own | {"png_url": plot, "ana_tags": "astrophysical"}])
        assert open_store(config=site).put([record("x", kalman_snr=9.0, **fit, **place)]) == []
        page.goto(page.url + "?id=x")
        expect(page.locator("#others")).to_contain_text("Tagged by ana: astrophysical")
        expect(page.locator("#sky")).to_contain_text("01:00:00.24")
        expect(page.locator("dd", has_text="±")).to_have_text(
            ["661.4 ± 1.2", "2023-02-25 12:00:00.000 ± 0.31 ms"]
        )
        expect(page.locator("#facts")).to_contain_text("48")
        page.locator("#host-plot").scroll_into_view_if_needed()
        expect(page.locator("#host-plot img")).not_to_have_js_property("naturalWidth", 0)
