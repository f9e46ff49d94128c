"""The route that writes, and what the health page makes of labels."""

import pytest

from rfkalman import Config, Query, open_store
from rfkalman.dashboard.answers import Labelling
from rfkalman.dashboard.app import create_app

from ..support.makers import record

BODY = {"ids": ["a"], "label": "rfi"}


@pytest.fixture
def store():
    opened = open_store("a.sqlite")
    opened.put([record("a")])
    return opened


def client_of(store, loopback_only=True, names=()):
    config = Config(store="a.sqlite")
    return create_app(store, config, loopback_only, Labelling(store, "ana"), names).test_client()


def test_a_program_can_label_and_is_told_of_unknown_ids(store):
    answer = client_of(store).post("/api/labels", json={"ids": ["a", "b", "a"], "label": "bad"})
    assert answer.json == {"labelled": 1, "unknown": ["b"]}
    assert store.get(["a"])["a"]["kalman_labelled_by"] == ["ana:bad"]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://localhost"}, 200),
        ({"Host": "10.0.0.5:8050", "Origin": "http://10.0.0.5:8050"}, 200),
        ({"Host": "vet.example", "Origin": "https://vet.example"}, 200),
        ({"Host": "127.0.0.1:8050", "Origin": "https://vet.example"}, 200),  # through a proxy
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://localhost:9999"}, 403),
        ({"Host": "vet.example", "Origin": "https://vet.example:9999"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),  # pointed at us
        ({"Content-Type": "text/plain"}, 415),
    ],
)
def test_only_its_own_page_may_label(store, headers, status):
    client = client_of(store, loopback_only=False, names=["vet.example"])
    headers = {"Content-Type": "application/json"} | headers
    answer = client.post("/api/labels", data='{"ids": ["a"], "label": "rfi"}', headers=headers)
    assert (answer.status_code, store.count(Query(labelled=True))) == (status, status == 200)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ([], "the body"),
        ({"ids": ["a"]}, "the body"),
        (BODY | {"colour": 1}, "the body"),
        (BODY | {"ids": "a"}, "ids"),
        (BODY | {"ids": ["\ud800"]}, "ids"),
        (BODY | {"ids": ["a"] * 1001}, "ids"),
        (BODY | {"label": ["rfi"]}, "label"),
        (BODY | {"label": ""}, "label"),
        (BODY | {"user": None}, "user"),
        (BODY | {"user": "x" * 65}, "user"),
    ],
)
def test_a_wrong_request_names_its_fault_and_changes_nothing(store, body, cause):
    answer = client_of(store).post("/api/labels", json=body)
    assert (answer.status_code, store.count(Query(labelled=True))) == (400, 0)
    assert answer.json["error"].startswith(cause)


def test_without_the_flag_nothing_is_written(store):
    answer = (
        create_app(store, Config(store="a.sqlite")).test_client().post("/api/labels", json=BODY)
    )
    assert (answer.status_code, store.count(Query(labelled=True))) == (403, 0)
    assert "--allow-labels" in answer.json["error"]


def test_health_counts_false_rescues_and_flagged_bursts(store):
    rescued = {"snr1": 7.0, "kalman_snr": 9.0}
    store.put([record(name, **rescued) for name in ("good", "false", "disputed", "unsure")])
    store.put([record("lost", kalman_flags=["undispersed"])])
    store.label(["good", "disputed", "lost"], "astrophysical", "ana")
    store.label(["false", "disputed"], "rfi", "bo")
    store.label(["unsure", "good"], "interesting", "bo")
    labels = client_of(store).get("/api/health").json["labels"]
    counts = {
        name: (group["count"], group["rescued"], group["interference"])
        for name, group in labels["by_verdict"].items()
    }
    assert counts == {
        "real": (2, 1, 1),
        "false": (1, 1, 0),
        "disputed": (1, 1, 0),
        "undecided": (1, 1, 0),
    }
    assert labels["by_label"]["astrophysical"]["flags"] == {"undispersed": 1}
