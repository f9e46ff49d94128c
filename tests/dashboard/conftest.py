import shutil
from dataclasses import replace

import pytest

from rfkalman import Config, open_store
from rfkalman.scoring.records import record_of
from rfkalman.studies.demo import demo_candidates

from ..support import need
from ..support.hostindex import indices_of
from ..support.makers import record

MARKUP = '<img src=x onerror="window.ran=1"><b>\'&'
ODD_ID = "odd/<a href='//x'>&id=?#"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("google-chrome")
    need(path, "there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking"]
        )


@pytest.fixture(scope="session")
def records():
    made = [record_of(candidate, Config()) for candidate in demo_candidates(0)]
    numbers = {
        "snr1": 7.9,
        "kalman_snr": 30.0,
        "kalman_gain": 3.8,
        "canddm": 10.0,
        "candmjd": 60000.01,
    }
    odd = record(
        ODD_ID, **numbers, source=MARKUP, scanId="=1+1", png_url="javascript:ran=1", ana_tags=MARKUP
    )
    return [
        *made,
        odd,
        record("linked", **numbers | {"kalman_snr": 1.0}, png_url="http://127.0.0.1:1/c.png"),
    ]


@pytest.fixture
def on_sqlite(records):
    open_store("a.sqlite").put(records)
    return Config(store="a.sqlite")


@pytest.fixture
def on_server(records, site):
    indices_of(site)[0].push_many(
        [{k: v for k, v in item.document.items() if "kalman_" not in k} for item in records]
    )
    store = open_store(config=site)
    assert store.put(records) == []
    store.close()
    return site


@pytest.fixture
def on_either(records, own_store):
    with open_store(config=own_store) as store:
        assert store.put(records) == []
    return own_store


@pytest.fixture
def unreachable():
    return replace(Config(), store="http://127.0.0.1:1")
