"""Plots, filters and a changing list lead to the candidate that was meant."""

import re
import time

import pytest
from playwright.sync_api import expect

from rfkalman import Query, open_store

from ..support.makers import record
from .browsing import LABELLING, opened, press, ranked, stored_labels, wait_until_saved

pytestmark = [pytest.mark.browser, pytest.mark.slow]


def middle_of(locator):
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def click_on_plot(page, x, y):
    page.mouse.move(x, y)
    page.wait_for_timeout(200)  # Plotly looks under the pointer only every 50 ms
    page.mouse.down()
    page.mouse.up()


def arrive(config, name):
    numbers = {"snr1": 20.0, "kalman_snr": 90.0, "kalman_gain": 4.5, "canddm": 2500.0}
    with open_store(config=config) as store:
        store.put([record(name, candmjd=60000.02, **numbers)])


def test_a_click_on_a_plot_opens_what_is_on_top_and_back_returns(browser, on_either):
    with open_store(config=on_either) as store:
        rescued = list(store.find(Query(rescued=8)))
        under = [{name: item[name] for name in ("canddm", "candmjd")} for item in rescued]
        store.put([record(n, snr1=6.0, kalman_snr=6.0, **at) for n, at in enumerate(under)])
    with opened(browser, on_either) as (page, _):
        diamonds = page.locator("#plot-dm .trace").last.locator(".point")
        expect(diamonds).to_have_count(len(rescued))
        for place in (0, 3, len(rescued) - 1):
            click_on_plot(page, *middle_of(diamonds.nth(place)))
            expect(page.locator("#candidate-badges")).to_contain_text("rescued")
            page.go_back()
            expect(page.locator("#plot-dm")).to_be_in_viewport(ratio=1)
            page.wait_for_timeout(400)  # or the next click is a double one

        tallest = max(
            page.locator("#plot-gain .point").all(), key=lambda bar: bar.bounding_box()["height"]
        )
        click_on_plot(page, middle_of(tallest)[0], middle_of(page.locator("#plot-gain"))[1])
        expect(page).to_have_url(re.compile("min_gain=.*max_gain="))
        expect(page.locator("#ranking tbody tr").first).to_be_in_viewport()
        page.go_back()
        expect(page.locator("#plot-gain")).to_be_in_viewport(ratio=1)


def test_arrivals_leave_the_zoom_the_cursor_and_the_rows_alone(browser, on_either):
    order = ranked(on_either)
    with opened(browser, on_either, *LABELLING, address="?limit=3") as (page, _):
        expect(page.locator("#plot-dm .point").first).to_be_attached()
        x, y = middle_of(page.locator("#plot-dm"))
        ticks = page.locator("#plot-dm .ytick")
        page.mouse.move(x - 80, y - 60)
        page.mouse.down()
        page.mouse.move(x + 80, y + 60, steps=5)
        page.mouse.up()
        expect(page.locator("#zoom-note")).to_be_visible()
        zoomed = ticks.all_text_contents()
        press(page, "jjj")
        arrive(on_either, "new")
        expect(page.locator("#held")).to_contain_text("New on this page: 1")
        expect(page.locator("#summary")).to_contain_text("133 candidates")
        expect(page.locator("#updated")).to_have_text("The list is held still")
        expect(page.locator("#ranking tr.current")).to_contain_text(order[2])
        assert ticks.all_text_contents() == zoomed
        page.get_by_role("button", name="Update the list").click()
        expect(page.locator("#ranking tbody tr").first).to_contain_text("new")
        page.mouse.dblclick(x, y - 100)
        expect(ticks.filter(has_text="2000")).to_have_count(1)  # only the new one is so high


def test_filters_take_dates_suggest_sources_and_forgive_an_address(browser, on_either):
    found = {"snr1": 7.0, "kalman_snr": 7.5, "ra": 10.0, "dec": 5.0, "candmjd": 60100.5}
    with open_store(config=on_either) as store:
        store.put([record("refined", kalman_ra=10.2, kalman_dec=5.0, source="Far Burst", **found)])
        store.put([record("as found", canddm=3.0, **found | {"candmjd": 60101.0})])
    with opened(browser, on_either, address="?utm_source=mail&offset=500") as (page, _):
        rows = page.locator("#ranking tbody tr")
        expect(page.locator("#ignored")).to_contain_text("utm_source")
        page.get_by_role("link", name="Go to the first page").click()
        expect(rows).to_have_count(50)

        page.get_by_role("button", name="More filters").click()
        page.locator("[name=source]").press_sequentially("far")
        expect(page.locator("#sources option")).to_have_count(1)
        expect(page.locator("#sources option")).to_have_attribute("value", "Far Burst")
        page.locator("[name=source]").fill("")
        page.locator("[name=min_mjd]").fill("2023-06-05")
        page.get_by_role("link", name="DM (pc cm⁻³)").click()
        expect(rows).to_have_count(2)
        assert "sort=canddm" in page.url
        page.locator("[name=max_mjd]").fill("2023-06-05")
        page.keyboard.press("Enter")
        expect(rows).to_contain_text(["refined"])
        page.locator("[name=max_mjd]").fill("5 June")
        page.keyboard.press("Enter")
        expect(page.locator("#error")).to_contain_text("a date in UTC")

        for bounds, name in ("min_ra=10.1&max_ra=10.3", "refined"), ("max_ra=10.1", "as found"):
            page.goto(f"{page.url.split('?')[0]}?{bounds}")
            expect(rows).to_have_count(1)
            expect(rows).to_contain_text([name])


def test_health_puts_a_store_that_has_stopped_first(browser, own_store):
    then_us = int((time.time() - 40 * 86400) * 1e6)
    statuses = ["error"] * 11 + ["ok"] * 2
    with open_store(config=own_store) as store:
        store.put([record(n, then_us, kalman_status=status) for n, status in enumerate(statuses)])
    with opened(browser, own_store, address="?view=health") as (page, _):
        expect(page.locator("#state.trouble li")).to_have_text(
            ["No score has arrived for 40 days.", "Scoring failed for 11 of 13 candidates."]
        )
        day = time.strftime("%Y-%m-%d", time.gmtime(then_us / 1e6))
        expect(page.locator("#state")).to_contain_text(f"The last score arrived at {day}")


def test_a_phone_shows_whole_numbers_and_large_buttons(browser, on_either):
    with opened(browser, on_either, *LABELLING, width=400) as (page, _):
        expect(page.locator("#ranking tbody tr")).to_have_count(50)
        boxes = [cell.bounding_box() for cell in page.locator("#ranking td:visible").all()[:30]]
        assert max(box["x"] + box["width"] for box in boxes) <= 400
        buttons = page.locator("#keys button:visible").all()
        assert min(button.bounding_box()["height"] for button in buttons) >= 44
        press(page, "jrk")
        page.get_by_role("button", name="No label").click()
        expect(page.locator("#said")).to_contain_text("No label")
        wait_until_saved(page)
    assert stored_labels(on_either) == {}


@pytest.mark.parametrize("width", [400, 1280])
def test_no_legend_is_clipped_and_read_only_is_said(browser, on_sqlite, width):
    address = f"?id={ranked(on_sqlite)[1]}"
    with opened(browser, on_sqlite, width=width, address=address) as (page, _):
        expect(page.get_by_text("Read-only.")).to_be_in_viewport()
        expect(page.locator("#plot-neighbours .trace").first).to_be_attached()
        legends = page.locator("#candidate-view .js-plotly-plot", has=page.locator(".legend")).all()
        assert len(legends) > 2
        for plot in legends:
            outer = plot.bounding_box()
            for entry in plot.locator(".legendtext").all():
                inner = entry.bounding_box()
                assert outer["y"] <= inner["y"], entry.text_content()
                assert inner["x"] + inner["width"] <= outer["x"] + outer["width"]
