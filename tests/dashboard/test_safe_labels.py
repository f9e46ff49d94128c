"""A label goes only on what the person saw and meant, and is never dropped."""

import signal
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from rfkalman import Config, open_store

from .browsing import LABELLING, opened, press, ranked, serving, stored_labels, wait_until_saved

pytestmark = [pytest.mark.browser, pytest.mark.slow]


def tap_at_once(page, keys):
    """The events are made together, so that a busy machine cannot space them out."""
    page.evaluate(
        """async (keys) => {
            const made = [...keys].map((key) => new KeyboardEvent("keydown", {key, bubbles: true}));
            for (const event of made) {
                document.body.dispatchEvent(event);
                await new Promise((resolve) => setTimeout(resolve, 300));
            }
        }""",
        keys,
    )


def test_keys_pressed_at_a_suspended_server_label_only_what_was_shown(browser, on_either):
    order = ranked(on_either)
    with opened(browser, on_either, *LABELLING) as (page, server):
        expect(page.locator("#ranking tbody tr")).to_have_count(50)
        press(page, "v")
        expect(page.locator("#place")).to_contain_text("1 of")
        server.send_signal(signal.SIGSTOP)
        seen = set()
        for key in "aairrrr":
            page.wait_for_timeout(400)
            seen.add(page.locator("#dossier").get_attribute("data-id"))
            page.keyboard.press(key)
        page.mouse.wheel(0, 2000)
        expect(page.locator("#stall")).to_be_in_viewport()
        expect(page.locator("#said")).to_contain_text("Waiting for the next candidate")
        server.send_signal(signal.SIGCONT)
        expect(page.locator("#stall")).to_be_hidden()
        wait_until_saved(page)
        expect(page.locator("#content")).to_have_attribute("aria-busy", "false")
    labelled = set(stored_labels(on_either))
    assert {order[0]} <= labelled <= seen
    assert len(labelled) < 7


def test_labels_outlast_a_stopped_server_a_read_only_one_and_a_reload(browser, on_either):
    open_store("other.sqlite").close()
    order = ranked(on_either)
    with opened(browser, on_either, *LABELLING) as (page, server):
        page.on("dialog", lambda dialog: dialog.accept())
        expect(page.locator("#ranking tbody tr")).to_have_count(50)
        port = urlsplit(page.url).port
        server.kill()
        server.wait()
        press(page, "jrna")
        expect(page.locator("#unsaved")).to_contain_text("Not saved yet: 3")
        with serving(on_either, port=port):
            expect(page.locator("#unsaved")).to_contain_text("--allow-labels")
            page.reload()
            expect(page.locator("#unsaved")).to_contain_text("Not saved yet: 3")
            expect(page.locator("#ranking .badge.label")).to_have_count(3)
            assert stored_labels(on_either) == {}
        with serving(Config(store="other.sqlite"), *LABELLING, port=port):
            expect(page.locator("#unsaved")).to_contain_text("another store")
        with serving(on_either, *LABELLING, port=port):
            wait_until_saved(page)
            expect(page.locator("#unsaved")).to_be_hidden()
    given = zip(order, ["rfi", "noise", "astrophysical"], strict=False)
    assert stored_labels(on_either) == {name: {"ana": label} for name, label in given}


def test_two_tabs_stay_two_users_and_see_each_others_labels(browser, on_either):
    name = ranked(on_either)[1]
    with opened(browser, on_either, *LABELLING, address=f"?id={name}") as (first, _):
        expect(first.locator("#place")).to_contain_text("2 of")
        second = first.context.new_page()
        second.goto(first.url)
        second.get_by_label("Labelling as").fill("bo")
        second.keyboard.press("Enter")
        expect(second.locator("#place")).to_contain_text("2 of")
        press(second, "r")
        expect(first.locator("#candidate-badges")).to_contain_text("rfi (bo)")
        first.reload()
        expect(first.locator("#place")).to_contain_text("2 of")
        first.get_by_label("Labelling as").fill("slip")
        press(first, ["Escape", "a"])
        wait_until_saved(first)
    assert stored_labels(on_either) == {name: {"ana": "astrophysical", "bo": "rfi"}}


def test_the_last_label_wins_whichever_tab_sends_first(browser, on_sqlite):
    order = ranked(on_sqlite)
    with opened(browser, on_sqlite, *LABELLING) as (first, server):
        second = first.context.new_page()
        second.goto(first.url)
        for page in (first, second):
            expect(page.locator("#ranking tbody tr")).to_have_count(50)
        server.kill()
        server.wait()
        first.route("**/api/labels*", lambda route: route.abort())
        press(first, "jnn")
        press(second, "ja")
        with serving(on_sqlite, *LABELLING, port=urlsplit(first.url).port):
            wait_until_saved(second)
            first.unroute("**/api/labels*")
            wait_until_saved(first)
    expected = {order[0]: {"ana": "astrophysical"}, order[1]: {"ana": "noise"}}
    assert stored_labels(on_sqlite) == expected


def test_a_candidate_that_is_scrolled_away_is_shown_before_it_is_labelled(browser, on_sqlite):
    with opened(browser, on_sqlite, *LABELLING) as (page, _):
        expect(page.locator("#ranking tbody tr")).to_have_count(50)
        press(page, "j")
        page.evaluate("scrollTo(0, 5000)")
        press(page, "a")
        expect(page.locator("#said")).to_contain_text("Press the key again")
        expect(page.locator("#ranking tr.current")).to_be_in_viewport()
    assert stored_labels(on_sqlite) == {}


def test_the_gallery_labels_what_is_ticked_and_in_sight(browser, on_either):
    order = ranked(on_either)
    with opened(browser, on_either, *LABELLING, address="?view=gallery&limit=6") as (page, _):
        boxes = page.locator("#gallery input")
        expect(boxes).to_have_count(6)
        press(page, "*")
        boxes.nth(1).click()
        boxes.nth(4).click()
        expect(page.locator("#selected")).to_have_text("4 selected")
        press(page, "rr")
        expect(page.locator("#said")).to_contain_text("Choose a candidate")
        wait_until_saved(page)
        assert set(stored_labels(on_either)) == {order[place] for place in (0, 2, 3, 5)}

        press(page, "u")
        expect(page.locator("#gallery .selected")).to_have_count(4)
        press(page, ".j")
        expect(page.locator("#selected")).to_contain_text("4 selected on other pages")
        at_hand = page.locator("#gallery .current").get_attribute("data-id")
        tap_at_once(page, "aai")
        wait_until_saved(page)
    assert at_hand in order[6:12]
    assert stored_labels(on_either) == {at_hand: {"ana": "astrophysical"}}


def test_labelling_a_repeat_skips_none_of_the_queue(browser, on_either, records):
    repeaters = {item.id for item in records if item.document.get("source") == "scintillated burst"}
    order = ranked(on_either)
    place = min(order.index(name) for name in repeaters)
    open_store(config=on_either).label(order[:place], "noise", "bo")
    with opened(browser, on_either, *LABELLING) as (page, _):
        expect(page.locator("#ranking tbody tr")).to_have_count(50)
        press(page, "v")
        expect(page.locator("#candidate-id")).to_have_text(order[place])
        page.locator("#repeats a").last.click()
        expect(page.locator("#dossier")).not_to_have_attribute("data-id", order[place])
        repeat = page.locator("#candidate-id").inner_text()
        assert order.index(repeat) > place + 1
        expect(page.locator("#dossier")).to_have_attribute("data-id", repeat)
        press(page, "a")
        expect(page.locator("#candidate-id")).to_have_text(order[place])
        press(page, "a")
        expect(page.locator("#candidate-id")).to_have_text(order[place + 1])
