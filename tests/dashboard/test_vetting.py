"""Labelling in a real browser."""

import functools
import http.server
import threading
from itertools import cycle, islice
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from rfkalman import open_store
from rfkalman.model.labels import LABELS

from ..support import settings_file
from .browsing import (
    LABELLING,
    opened,
    press,
    ranked,
    stored_labels,
    wait_until_saved,
)
from .conftest import MARKUP

pytestmark = [pytest.mark.browser, pytest.mark.slow]


def label_fifty_then_restart_and_rescore(browser, config, run):
    order = ranked(config)
    given = list(islice(cycle(LABELS.values()), 50))
    with opened(browser, config, *LABELLING) as (page, _):
        expect(page.locator("#keys")).to_contain_text("Rrfi")
        press(page, "v")
        # With a slip that is undone half way.
        press(page, [label.key for label in given[:25]] + ["b", "u"])
        press(page, [label.key for label in given[25:]])
        expect(page.locator("#candidate-id")).to_have_text(order[50])
        wait_until_saved(page)
        press(page, ["Escape"])
        expect(page.locator("#ranking tr.current")).to_contain_text(order[50])
        expect(page.locator("#summary")).to_contain_text("82 candidates")

    expected = {name: {"ana": label.name} for name, label in zip(order, given, strict=False)}
    settings = settings_file(config)
    assert (
        run("reprocess", "--stale", "--force", "--tail", "exact", "--config", settings).status == 0
    )
    assert stored_labels(config) == expected
    with opened(browser, config, address="?labelled=1") as (page, _):
        badges = page.locator("#ranking .badge.label")
        expect(badges).to_have_text([f"{label.name} (ana)" for label in given])
        page.get_by_role("link", name="Health").click()
        expect(page.locator("#rates")).to_contain_text("False rescues")
        page.locator("#matrix tr", has_text="mock").get_by_role("link").first.click()
        expect(badges).to_have_count(8)


def test_fifty_labels_by_keyboard_last_in_sqlite(browser, on_sqlite, run):
    label_fifty_then_restart_and_rescore(browser, on_sqlite, run)


def test_fifty_labels_by_keyboard_last_beside_realfast(browser, on_server, run):
    label_fifty_then_restart_and_rescore(browser, on_server, run)


def test_a_queue_in_the_gallery_skips_none_as_its_pages_turn(browser, on_sqlite):
    order = ranked(on_sqlite)
    address = "?view=gallery&unlabelled=1&limit=4"
    with opened(browser, on_sqlite, *LABELLING, width=400, address=address) as (page, _):
        expect(page.locator("#gallery canvas")).to_have_count(3)  # the best has no spectrum
        press(page, "jnjnnnjn")  # which passes over the second and the sixth
        expect(page.locator("#gallery .current")).to_contain_text(order[7])
        wait_until_saved(page)
        assert set(stored_labels(on_sqlite)) == {order[place] for place in (0, 2, 3, 4, 6)}
        assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_a_selection_is_labelled_in_the_name_typed_and_undone_as_one(browser, on_sqlite):
    order = ranked(on_sqlite)
    open_store(config=on_sqlite).label([order[2]], "mock", MARKUP)
    with opened(browser, on_sqlite, *LABELLING) as (page, _):
        page.get_by_label("Labelling as").press_sequentially(" rain")  # no key acts as it is typed
        page.get_by_label("Labelling as").fill(MARKUP)
        page.keyboard.press("Enter")
        boxes = page.locator("#ranking input")
        boxes.nth(1).click()
        boxes.nth(3).click(modifiers=["Shift"])
        page.locator("#keys").get_by_role("button", name="rfi").click()
        expect(page.locator("#ranking .badge.label")).to_have_text(["rfi"] * 3)
        wait_until_saved(page)
        assert stored_labels(on_sqlite) == {name: {MARKUP: "rfi"} for name in order[1:4]}
        press(page, "u")
        expect(page.locator("#ranking .badge.label")).to_have_text(["mock"])
        wait_until_saved(page)
        assert stored_labels(on_sqlite) == {order[2]: {MARKUP: "mock"}}


def test_going_back_keeps_the_place_and_follows_a_walk_onto_the_next_page(browser, on_sqlite):
    order = ranked(on_sqlite)
    with opened(browser, on_sqlite) as (page, _):
        expect(page.locator("#plot-dm .point").first).to_be_attached()
        link = page.locator("#ranking a.open").nth(48)
        link.scroll_into_view_if_needed()
        scrolled = page.evaluate("scrollY")
        link.click()
        expect(page.locator("#place")).to_have_text("49 of 132")
        press(page, "rk")  # it is read-only, so the first does nothing
        expect(page.locator("#place")).to_have_text("48 of 132")
        press(page, "j")
        expect(page.locator("#place")).to_have_text("49 of 132")
        page.go_back()
        expect(link).to_be_focused()
        assert page.evaluate("scrollY") == pytest.approx(scrolled, abs=60) != 0
        press(page, ["Enter", "j", "j", "j", "Escape"])
        expect(page.locator("#ranking tr.current")).to_contain_text(order[51])
        assert page.url.endswith("offset=50")
    assert stored_labels(on_sqlite) == {}


def test_keys_that_still_wait_at_the_browsers_back_do_nothing_to_the_list(browser, on_sqlite):
    order = ranked(on_sqlite)
    held = []

    def is_the_second(url):
        return parse_qs(urlsplit(url).query).get("id") == [order[1]]

    with opened(browser, on_sqlite, *LABELLING) as (page, _):
        page.route(is_the_second, lambda route: held.append(route))
        page.locator("#ranking a.open").first.click()
        expect(page.locator("#place")).to_have_text("1 of 132")
        page.keyboard.type("jj")  # the second waits for the first's answer
        page.go_back()
        expect(page.locator("#ranking a.open").first).to_be_focused()
        held[0].continue_()
        expect(page.get_by_text("The last keys were not used.", exact=True)).to_be_visible()
        expect(page.locator("#ranking")).to_be_visible()
    assert stored_labels(on_sqlite) == {}


def test_another_sites_page_cannot_label(browser, on_sqlite, tmp_path):
    (tmp_path / "index.html").write_text("<p>Another site")
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    attempts = """async (url) => {
        const body = JSON.stringify({ ids: ["linked"], label: "rfi" });
        const headers = { "Content-Type": "application/json" };
        for (const mode of ["cors", "no-cors"]) {
            await fetch(url, { method: "POST", mode, headers, body }).catch(() => {});
        }
    }"""
    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as other,
        opened(browser, on_sqlite, *LABELLING) as (own, _),
    ):
        threading.Thread(target=other.serve_forever, daemon=True).start()
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{other.server_port}/")
        page.evaluate(attempts, f"{own.url}api/labels")
        page.close()
        other.shutdown()
        assert stored_labels(on_sqlite) == {}
        own.evaluate(attempts, f"{own.url}api/labels")
        assert stored_labels(on_sqlite) == {"linked": {"ana": "rfi"}}


@pytest.mark.parametrize(
    "keys", ["jjjjrua", ["j", "j", "j", "j", "Enter", "r", "Escape", "u", "a"]]
)
def test_undo_returns_to_its_candidate_when_that_has_left_the_page(browser, on_sqlite, keys):
    order = ranked(on_sqlite)
    with opened(browser, on_sqlite, *LABELLING, address="?unlabelled=1&limit=4") as (page, _):
        expect(page.locator("#ranking tbody tr")).to_have_count(4)
        press(page, keys)
        expect(page.locator("#said")).to_contain_text("astrophysical")
        wait_until_saved(page)
    assert stored_labels(on_sqlite) == {order[3]: {"ana": "astrophysical"}}


def test_no_other_candidate_slips_under_the_cursor(browser, on_sqlite):
    order = ranked(on_sqlite)
    with opened(browser, on_sqlite, *LABELLING, address="?unlabelled=1") as (page, _):
        expect(page.locator("#ranking tbody tr")).to_have_count(50)
        press(page, "jj")
        expect(page.locator("#ranking tr.current")).to_contain_text(order[1])
        open_store(config=on_sqlite).label([order[1]], "rfi", "bo")
        expect(page.locator("#said")).to_contain_text("has left this page")
        press(page, "a")
        expect(page.locator("#said")).to_contain_text("Choose a candidate")


def test_the_queue_passes_over_what_a_colleague_has_labelled_meanwhile(browser, on_sqlite):
    order = ranked(on_sqlite)
    with opened(browser, on_sqlite, *LABELLING) as (page, _):
        expect(page.locator("#ranking tbody tr")).to_have_count(50)
        press(page, "v")
        expect(page.locator("#place")).to_contain_text("1 of")
        open_store(config=on_sqlite).label(order[4:12], "rfi", "bo")
        press(page, "nnnn")
        expect(page.locator("#candidate-id")).to_have_text(order[12])


def test_a_selection_lasts_from_page_to_page_and_shows_the_portals_tags(browser, on_sqlite):
    order = ranked(on_sqlite)
    with opened(browser, on_sqlite, *LABELLING, address="?limit=3") as (page, _):
        expect(page.locator("#ranking .badge.portal")).to_have_text([MARKUP])
        press(page, "jx.xr")
        expect(page.locator("#said")).to_have_text("rfi: 2 candidates")
        wait_until_saved(page)
    assert set(stored_labels(on_sqlite)) == {order[0], order[3]}
